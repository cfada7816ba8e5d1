import assert from "node:assert/strict";
import { HttpRequest, HttpResponse, ReadWriteWheel, SimpleHttpFilter } from "../../mod.ts";
import { serveFiles } from "../../role/file_server.ts";
import { join, pattern, same, utf8 } from "../support/bytes.ts";
import { connect, freePort, LOOPBACK, serve, tempDir } from "../support/net.ts";
import { output, run, start } from "../support/process.ts";

// Text, then noise, then text again: compress fills its table, clears it and starts over.
const TEXT = utf8(Array.from({ length: 60_000 }, (_, index) => `line ${index % 977} é\n`).join(""));
const BODY = join([TEXT, pattern(400_000), TEXT]);

Deno.test("the output of gzip and compress is decoded, alone and stacked", async () => {
  const programs = {
    gzip: ["gzip", "-c"],
    compress: ["compress", "-cf"],
    "x-compress": ["compress", "-cf", "-b", 12],
  };
  for (const codings of [["gzip"], ["compress"], ["x-compress"], ["compress", "gzip"]]) {
    for (const body of [BODY, utf8("a"), TEXT.subarray(0, 700)]) {
      let coded = body;
      for (const name of codings) coded = (await run(programs[name], { input: coded })).bytes;
      const head = utf8(
        `HTTP/1.1 200 OK\r\nTransfer-Encoding: ${codings}, chunked\r\n\r\n${
          coded.length.toString(16)
        }\r\n`,
      );
      const [response] = new SimpleHttpFilter().get([head, coded, utf8("\r\n0\r\n\r\n")]);
      assert.ok(response.body && same(response.body, body), `${codings}: ${response.message}`);
    }
  }
});

Deno.test("compress reads what we write", async () => {
  const wire = new SimpleHttpFilter().put([
    new HttpResponse({ headers: { "Transfer-Encoding": "compress" }, body: BODY }),
  ]);
  assert.ok(same((await run(["compress", "-dc"], { input: join(wire.slice(1)) })).bytes, BODY));
});

Deno.test("curl resumes, speaks 1.0, falls back from HTTP/2 and uploads in chunks; so does fetch", async () => {
  using dir = tempDir();
  const [file, copy] = [`${dir.path}/file`, `${dir.path}/copy`];
  Deno.writeFileSync(file, BODY);
  const files = serveFiles(dir.path);
  await using site = await serve((request) =>
    request.method === "GET" ? files(request) : new HttpResponse({ body: request.body })
  );
  const curl = async (...args) => {
    const summary = await output([
      "curl",
      "-sS",
      "-o",
      copy,
      "-w",
      "%{http_code} %{size_download}",
      ...args,
      `${site.url}/file`,
    ]);
    assert.ok(same(Deno.readFileSync(copy), BODY), args.join(" "));
    return summary;
  };
  Deno.writeFileSync(copy, BODY.subarray(0, 1000));
  assert.equal(await curl("-C", "-"), `206 ${BODY.length - 1000}`);
  for (
    const args of [["--http1.0"], ["--http2"], ["-T", file, "-H", "Transfer-Encoding: chunked"]]
  ) {
    assert.equal(await curl(...args), `200 ${BODY.length}`);
  }
  assert.ok(same(await (await fetch(`${site.url}/file`)).bytes(), BODY));
  assert.ok(
    same(
      await (await fetch(site.url, { method: "POST", body: new Blob([BODY]).stream() })).bytes(),
      BODY,
    ),
  );
  assert.deepEqual(site.errors, []);
});

Deno.test("SimpleHttpFilter is a client of nginx: gzip, chunked, HEAD, 304, pipelining and 0.9", async () => {
  using dir = tempDir();
  const port = freePort();
  Deno.writeFileSync(`${dir.path}/a.txt`, TEXT);
  Deno.writeTextFileSync(
    `${dir.path}/nginx.conf`,
    `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; gzip on; gzip_types text/plain; charset utf-8;
      ${
      ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path temp;`)
        .join(" ")
    }
      server { listen ${LOOPBACK}:${port}; root ${dir.path}; } }`,
  );
  await using nginx = start(["nginx", "-p", dir.path, "-c", "nginx.conf", "-e", "stderr"]);
  await nginx.accepting({ hostname: LOOPBACK, port });
  const ask = async (...requests) => {
    await using wheel = new ReadWriteWheel({
      handle: await connect(port),
      filter: new SimpleHttpFilter(),
    });
    wheel.put(
      ...requests.map((init) =>
        new HttpRequest({ uri: "/a.txt", ...init, headers: { Host: "a", ...init.headers } })
      ),
    );
    return await Array.fromAsync(wheel);
  };
  const [zipped, head, cached, plain] = await ask(
    { headers: { "Accept-Encoding": "gzip" } },
    { method: "HEAD" },
    { headers: { "If-None-Match": "*" } },
    { headers: { Connection: "close" } },
  );
  assert.deepEqual(
    ["transfer-encoding", "content-encoding"].map((name) => zipped.headers.get(name)),
    ["chunked", "gzip"],
  );
  assert.deepEqual([+head.headers.get("content-length"), head.body.length, cached.status], [
    TEXT.length,
    0,
    304,
  ]);
  const [simple] = await ask({ version: "0.9" });
  for (const body of [zipped.decodedBody(), plain.body, simple.body]) assert.ok(same(body, TEXT));
});
