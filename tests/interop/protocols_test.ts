// The protocol examples, each against a real peer.
import assert from "node:assert/strict";
import { resp } from "../../examples/redis.ts";
import { RequestClient } from "../../role/request_client.ts";
import { cert, key } from "../support/certificate.ts";
import { freePort, LOOPBACK, tempDir } from "../support/net.ts";
import { startPostgres } from "../support/postgres.ts";
import { DENO, output, ROOT, run, start } from "../support/process.ts";

async function startRedis(port, folder) {
  const options = ["--bind", LOOPBACK, "--port", port, "--dir", folder, "--save", ""];
  const server = start(["redis-server", ...options]);
  await server.accepting({ hostname: LOOPBACK, port });
  return server;
}

Deno.test("the Redis example pipelines, reads a huge reply, and outlives a restart", async () => {
  using dir = tempDir();
  const port = freePort();
  await using first = await startRedis(port, dir.path);
  await using redis = new RequestClient({ filter: resp, port, timeout: 30_000 });
  const ask = (...words) => redis.request(words);

  const counts = Array.from({ length: 5000 }, (_, index) => index + 1);
  assert.deepEqual(await Promise.all(counts.map(() => ask("INCR", "count"))), counts);

  const items = Array.from({ length: 200_000 }, (_, index) => `é\r\n${index}`);
  assert.equal(await redis.request(["RPUSH", "list", ...items]), items.length);
  assert.deepEqual(await ask("LRANGE", "list", "0", "-1"), items);
  assert.deepEqual(await ask("MGET", "count", "nothing"), ["5000", null]);
  assert.match((await ask("INCR", "list")).message, /^WRONGTYPE/);

  const blocked = assert.rejects(ask("BLPOP", "empty", "0"), { code: "ECONNRESET", written: true });
  const example = [DENO, "run", `--allow-net=${LOOPBACK}`, "examples/redis.ts", port];
  assert.equal(await output([...example, "GET", "count"]), "5000\n");
  await first.kill("SIGKILL");
  await blocked;
  await assert.rejects(ask("PING"), { code: "ECONNREFUSED", written: false });
  await using _second = await startRedis(port, dir.path);
  assert.equal(await ask("INCR", "count"), 1);
});

Deno.test("smtplib sends the SMTP example a Latin-1 message after STARTTLS", async () => {
  using dir = tempDir();
  const files = Object.entries({ cert, key }).map(([name, text]) => {
    Deno.writeTextFileSync(`${dir.path}/${name}`, text);
    return `${dir.path}/${name}`;
  });
  const permissions = [`--allow-net=${LOOPBACK}`, "--allow-read"];
  await using server = start([DENO, "run", ...permissions, "examples/smtp.ts", 0, ...files]);
  const port = /\d+/.exec(await server.line())[0];
  const script = String.raw`
import smtplib, ssl, sys
with smtplib.SMTP("localhost", int(sys.argv[1]), "localhost", timeout=20) as smtp:
    smtp.starttls(context=ssl.create_default_context(cafile=sys.argv[2]))
    print(smtp.docmd("DATA")[0], smtp.sock.version().startswith("TLS"))
    body = "Subject: caf\xe9\r\n\r\n.dot \x80\xff\r\n".encode("latin-1")
    smtp.sendmail("a@localhost", ["b@localhost", "c@localhost"], body, ["BODY=8BITMIME"])
`;
  assert.equal(await output(["python3", "-c", script, port, files[0]]), "503 True\n");
  assert.deepEqual(JSON.parse(await server.line()), {
    from: "a@localhost",
    to: ["b@localhost", "c@localhost"],
    text: "Subject: café\n\n.dot \x80ÿ\n",
  });
});

Deno.test("the JSON-RPC example initialises deno lsp and shuts it down", async () => {
  using dir = tempDir();
  const words = [DENO, "run", "--allow-run", "--allow-read", `${ROOT}/examples/lsp.ts`];
  const env = { DENO_NO_UPDATE_CHECK: "1", DENO_DIR: dir.path };
  const printed = await output(words, { cwd: dir.path, env });
  assert.match(printed, /deno-language-server[^]*exit code 0\n$/);
});

Deno.test("the PostgreSQL example", async (t) => {
  await using postgres = await startPostgres();
  async function psql(queries, env = {}) {
    const words = [DENO, "run", "-NRE", "examples/postgres.ts", ...queries];
    const { code, out, err } = await run(words, { env: { ...postgres.env, ...env } });
    return { code, results: out.split("\n").filter(Boolean).map((line) => JSON.parse(line)), err };
  }

  await t.step("logs in under TLS, and pipelines queries", async () => {
    const { code, results, err } = await psql([
      "select ssl from pg_stat_ssl where pid = pg_backend_pid()",
      "select 'é👋' as text, null as nothing, '' as empty",
      "select generate_series(1, 20000) as n",
    ]);
    assert.deepEqual([code, err], [0, ""]);
    assert.deepEqual(results, [
      [{ ssl: "t" }],
      [{ text: "é👋", nothing: null, empty: "" }],
      Array.from({ length: 20_000 }, (_, index) => ({ n: `${index + 1}` })),
    ]);
  });

  await t.step("takes the notices out from between the rows", async () => {
    const noisy = `create function noisy(n int) returns int language plpgsql
      as $$ begin raise notice 'row %', n; return n; end $$`;
    assert.deepEqual(await psql([noisy, "select noisy(n) from generate_series(1, 2) n"]), {
      code: 0,
      results: [[], [{ noisy: "1" }, { noisy: "2" }]],
      err: "NOTICE: row 1\nNOTICE: row 2\n",
    });
  });

  await t.step("goes on after a query that fails", async () => {
    assert.deepEqual(await psql(["select 1 / 0", "select 2 as n"]), {
      code: 1,
      results: [[{ n: "2" }]],
      err: "ERROR: division by zero\n",
    });
  });

  await t.step("shows the FATAL error that cuts a reply short", async () => {
    const { code, err } = await psql(["select pg_terminate_backend(pg_backend_pid())"]);
    assert.equal(err, "FATAL: terminating connection due to administrator command\n");
    assert.equal(code, 1);
  });

  await t.step("shows the FATAL error that cuts the login short", async () => {
    const { code, err } = await psql(["select 1"], { PGPASSWORD: "wrong" });
    assert.equal(err, 'FATAL: password authentication failed for user "alice"\n');
    assert.equal(code, 1);
  });

  await t.step("does not log in to a server that it cannot verify", async () => {
    const { code, err } = await psql(["select 1"], { PGSSLROOTCERT: "" });
    assert.match(err, /Cannot start TLS.*not written/);
    assert.equal(code, 1);
  });
});
