// deno task bench:net [hello|rpc|files|others]: servers on one core, wrk on the other, on loopback.
import assert from "node:assert/strict";
import { decodeResponse, encodeCall, encodeResponse } from "../mod.ts";
import { pattern, same, textOf } from "../tests/support/bytes.ts";
import { freePort, LOOPBACK, tempDir } from "../tests/support/net.ts";
import { DENO, output, start } from "../tests/support/process.ts";
import { ROWS, STREAMS } from "./inputs.ts";
import { alternate, median, printRow, ratioOf } from "./report.ts";

const ROUNDS = 7;
const SECONDS = 2;
const WARM_UP_SECONDS = 6;
using dir = tempDir();

const deno = (name, ...flags) => (job, port) => [
  DENO,
  "run",
  "-NRES",
  ...flags,
  `bench/servers/${name}.ts`,
  job,
  port,
  dir.path,
];
const poe = (job, port) => ["perl", "bench/servers/poe.pl", job, port];
function nginx(_, port) {
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) =>
    `${name}_temp_path temp;`
  );
  Deno.writeTextFileSync(
    `${dir.path}/nginx.conf`,
    `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; sendfile on; keepalive_requests 1000000; ${temporary.join(" ")}
      server { listen ${LOOPBACK}:${port}; root ${dir.path}; } }`,
  );
  return ["nginx", "-p", dir.path, "-c", "nginx.conf", "-e", "stderr"];
}

/** User and system time, from fields 14 and 15 of stat, in ticks of 10 ms. */
function cpuSeconds(pid) {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ");
  return (+fields[11] + +fields[12]) / 100;
}

async function load({ url, pid }, flags, seconds = SECONDS) {
  const before = cpuSeconds(pid);
  const report = await output(["taskset", "-c", 1, "wrk", "-t1", `-d${seconds}s`, ...flags, url]);
  assert.doesNotMatch(report, /Non-2xx|Socket errors/);
  const [, amount, unit] = /([\d.]+)([KMG]?)B read/.exec(report);
  const gibibytes = amount / 1024 ** (3 - " KMG".indexOf(unit || " "));
  return {
    rate: +/Requests\/sec:\s*([\d.]+)/.exec(report)[1],
    cpu: (cpuSeconds(pid) - before) / gibibytes,
  };
}

/** Starts the servers, checks the answer of each, and loads them in turn. */
async function contest({ title, job, commands, path = "/", request, check, flags, figure }) {
  await using stack = new AsyncDisposableStack();
  const servers = {};
  for (const [name, command] of Object.entries(commands)) {
    const port = freePort();
    const server = stack.use(start(["taskset", "-c", 0, ...command(job, port)]));
    await server.accepting({ hostname: LOOPBACK, port });
    servers[name] = { pid: server.pid, url: `http://${LOOPBACK}:${port}${path}` };
    assert.ok(
      check(await (await fetch(servers[name].url, request)).bytes()),
      `${name} gives another answer`,
    );
    await load(servers[name], flags, WARM_UP_SECONDS);
  }
  const samples = await alternate(
    ROUNDS,
    servers,
    async (server) => (await load(server, flags))[figure],
  );
  const show = (values) => median(values).toFixed(figure === "cpu" ? 3 : 0);
  for (const ours of Object.keys(samples).filter((name) => name.startsWith("wheelhouse"))) {
    for (const peer of Object.keys(samples).filter((name) => !name.startsWith("wheelhouse"))) {
      printRow(
        title,
        ours,
        show(samples[ours]),
        peer,
        show(samples[peer]),
        ratioOf(samples[ours], samples[peer]),
      );
    }
  }
}

const JOBS = {
  hello: () =>
    contest({
      title: "HTTP hello, requests/s",
      job: "hello",
      commands: {
        wheelhouse: deno("wheelhouse"),
        "Deno.serve": deno("deno_serve"),
        "node:http": deno("node_http"),
        "bare loop": deno("bare_loop"),
        POE: poe,
      },
      check: (bytes) => textOf(bytes) === "Hello, world",
      flags: ["-c64"],
      figure: "rate",
    }),

  rpc() {
    const body = encodeCall("add", [2, 3]);
    Deno.writeTextFileSync(
      `${dir.path}/post.lua`,
      `wrk.method = "POST"\nwrk.headers["Content-Type"] = "text/xml"\nwrk.body = [[${
        textOf(body)
      }]]`,
    );
    return contest({
      title: "XML-RPC small calls/s",
      job: "rpc",
      commands: { wheelhouse: deno("wheelhouse"), xmlrpc: deno("npm_xmlrpc", "--unsafe-proto") },
      request: { method: "POST", body },
      check: (bytes) => decodeResponse(bytes) === 5,
      flags: ["-c64", "-s", `${dir.path}/post.lua`],
      figure: "rate",
    });
  },

  async files() {
    for (const mebibytes of [1, 64]) {
      const content = pattern(mebibytes << 20);
      Deno.writeFileSync(`${dir.path}/${mebibytes}.bin`, content);
      await contest({
        title: `${mebibytes} MiB file, CPU s/GiB`,
        job: "files",
        commands: {
          wheelhouse: deno("wheelhouse", "--allow-ffi"),
          "wheelhouse without FFI": deno("wheelhouse"),
          "Deno.serve": deno("deno_serve"),
          nginx,
        },
        path: `/${mebibytes}.bin`,
        check: (bytes) => same(bytes, content),
        flags: ["-c8", "--timeout", "10s"],
        figure: "cpu",
      });
    }
  },

  /** Parsers in other languages, on inputs of the in-process benchmarks. Each prints seconds and a count. */
  async others() {
    const perl = [
      "perl",
      "-MPOE::Filter::XML",
      "-MTime::HiRes=time",
      "-e",
      `
      local $/ = \\16384; my @chunks = <STDIN>; my ($filter, $count, $start) = (POE::Filter::XML->new, 0, time);
      $count += @{ $filter->get([$_]) } for @chunks; print time - $start, " $count"`,
    ];
    const python = [
      "python3",
      "-c",
      `import sys, time, xmlrpc.client as x
data = sys.stdin.buffer.read(); start = time.time(); rows = x.loads(data)[0][0]; print(time.time() - start, len(rows))`,
    ];
    for (
      const [title, peer, command, input, count] of [
        ["XMPP stream, MB/s", "POE::Filter::XML", perl, STREAMS["chat, ASCII"], 10_001],
        [
          "XML-RPC decode, MB/s",
          "Python",
          python,
          encodeResponse(ROWS["2,000 structs, ASCII"]),
          2000,
        ],
      ]
    ) {
      const { rates } = await alternate(3, { rates: command }, async () => {
        const [seconds, records] = (await output(command, { input })).split(" ").map(Number);
        assert.equal(records, count);
        return input.length / seconds / 1e6;
      });
      printRow(title, "", "", peer, median(rates).toFixed(1), "");
    }
  },
};

printRow("Work", "Ours", "Figure", "Peer", "Figure", "Ratio");
for (const name of Deno.args.length > 0 ? Deno.args : Object.keys(JOBS)) await JOBS[name]();
