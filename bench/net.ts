// deno task bench:net [JOB…]: the CPU time that a server spends on each operation, beside its peers.
// With BEFORE=FOLDER, the library in that checkout runs as one more peer.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { decodeResponse, encodeCall, encodeResponse } from "../mod.ts";
import { pattern, same, textOf } from "../tests/support/bytes.ts";
import { cert, key } from "../tests/support/certificate.ts";
import { connect, LOOPBACK, readUntil, tempDir, write } from "../tests/support/net.ts";
import { DENO, output, ROOT } from "../tests/support/process.ts";
import { ROWS, STREAMS } from "./inputs.ts";
import { contest } from "./net/contest.ts";
import { audience, echoClients, redisBenchmark, wrk } from "./net/loads.ts";
import { alternate, median, printRow } from "./report.ts";

using dir = tempDir();
Deno.writeTextFileSync(`${dir.path}/cert.pem`, cert);
Deno.writeTextFileSync(`${dir.path}/key.pem`, key);

const deno = (file, job, { flags = [], tls } = {}) => (port) => [
  DENO,
  "run",
  "-NRES",
  ...flags,
  `bench/servers/${file}`,
  job,
  port,
  dir.path,
  ...tls ? ["tls"] : [],
];
const wheelhouse = (job, options) => deno("wheelhouse.ts", job, options);
const node = (job) => (port) => ["node", "bench/servers/node_net.mjs", job, port];
const redis = (
  port,
) => ["redis-server", "--bind", LOOPBACK, "--port", port, "--save", "", "--dir", dir.path];
const poe = (port) => ["perl", "bench/servers/poe.pl", "hello", port];

function before(job, { flags = [], tls } = {}) {
  const folder = Deno.env.get("BEFORE");
  if (!folder) return {};
  const imports = Object.fromEntries(
    ["mod.ts", "role/file_server.ts"].map((file) =>
      [ROOT, folder].map((root) => new URL(file, pathToFileURL(`${root}/`.replace("//", "/"))).href)
    ),
  );
  const map = `--import-map=data:application/json,${JSON.stringify({ imports })}`;
  return { before: wheelhouse(job, { flags: [...flags, map], tls }) };
}

function nginx(port) {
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

async function repliesToPing(port) {
  using conn = await connect(port);
  await write(conn, "PING\r\n");
  assert.equal(await readUntil(conn, "\n"), "+PONG\r\n");
}

function lines(title, pipelined, others) {
  return contest({
    title,
    ours: { TcpServer: wheelhouse("lines"), serveTcp: wheelhouse("loop") },
    peers: {
      "node:net": deno("node_net.mjs", "lines"),
      "node:net on Node": node("lines"),
      "redis-server": redis,
      ...others,
      ...before("lines"),
    },
    check: repliesToPing,
    load: redisBenchmark(pipelined),
  });
}

/** Node 20 cannot run TypeScript, so our server is bundled first. */
async function linesOnNode() {
  const bundle = `${dir.path}/wheelhouse.mjs`;
  await output([
    ...[DENO, "run", "-A", "npm:esbuild@0.28.2", "bench/servers/wheelhouse.ts"],
    ...["--bundle", "--format=esm", "--platform=node", "--target=node20", `--outfile=${bundle}`],
    "--external:*/file_server.ts",
  ]);
  const onNode = (job) => (port) => ["node", bundle, job, port];
  await contest({
    title: "Lines on Node, 32 pipelined",
    ours: { TcpServer: onNode("lines"), serveTcp: onNode("loop") },
    peers: { "node:net on Node": node("lines") },
    check: repliesToPing,
    load: redisBenchmark(32),
  });
}

/** `ours` and `peers` map names to jobs of servers/messages.ts. The clients check each reply. */
function echo(title, transport, ours, peers) {
  const commands = (jobs) =>
    Object.fromEntries(Object.entries(jobs).map(([name, job]) => [name, deno("messages.ts", job)]));
  return contest({
    title,
    ours: commands(ours),
    peers: commands(peers),
    ready: (server) => server.line(),
    load: echoClients(transport, 64),
  });
}

function http({ path = "/", tls, request, isRight, flags, size, ...rest }) {
  const urlOf = (port) => `${tls ? "https://localhost" : `http://${LOOPBACK}`}:${port}${path}`;
  return contest({
    ...rest,
    async check(port) {
      using client = Deno.createHttpClient({ caCerts: [cert], http2: false });
      assert.ok(isRight(await (await fetch(urlOf(port), { ...request, client })).bytes()));
    },
    load: wrk((port) => urlOf(port).replace("localhost", LOOPBACK), flags, size),
  });
}

function hello(title, flags, others, tls) {
  return http({
    title,
    tls,
    ours: { handler: wheelhouse("hello", { tls }), fetch: wheelhouse("fetch", { tls }) },
    peers: {
      "Deno.serve": deno("deno_serve.ts", "hello", { tls }),
      ...others,
      ...before("hello", { tls }),
    },
    isRight: (bytes) => textOf(bytes) === "Hello, world",
    flags: ["-c64", ...flags],
  });
}

function file(title, size, tls) {
  const content = pattern(size);
  Deno.writeFileSync(`${dir.path}/${size}.bin`, content);
  const options = { flags: tls ? [] : ["--allow-ffi"], tls };
  return http({
    title,
    tls,
    ours: {
      serveFiles: wheelhouse("files", options),
      ...!tls && { "no FFI": wheelhouse("files") },
    },
    peers: {
      "Deno.serve": deno("deno_serve.ts", "files", { tls }),
      ...!tls && { nginx },
      ...before("files", options),
    },
    path: `/${size}.bin`,
    isRight: (bytes) => same(bytes, content),
    ...size < MIB ? { flags: ["-c64"] } : { flags: ["-c8", "--timeout", "10s"], size },
  });
}

const MIB = 1 << 20;
const nodeHttp = { "node:http": deno("node_http.ts", "hello") };

const JOBS = {
  lines: () => lines("Lines, 32 pipelined", 32, { "Web Streams": deno("web_streams.ts", "lines") }),
  "node-lines": linesOnNode,
  line: () => lines("Lines, one at a time", 1),
  broadcast: () =>
    contest({
      title: "Broadcast to 1,000, each delivery",
      ours: { TcpServer: wheelhouse("chat") },
      peers: {
        "node:net": deno("node_net.mjs", "chat"),
        "node:net on Node": node("chat"),
        "bare loop": deno("bare_chat.ts", "chat"),
        ...before("chat"),
      },
      // The audience checks what it receives.
      load: audience(1000),
    }),
  udp: () => echo("UDP echo", "udp", { serveUdp: "serveUdp" }, { "node:dgram": "dgram" }),
  "web-socket": () =>
    echo("WebSocket echo", "webSocket", { "for await": "loop", onInput: "onInput" }, {
      onmessage: "onmessage",
    }),
  hello: () =>
    hello("HTTP hello, keep-alive", [], {
      ...nodeHttp,
      "bare loop": deno("bare_loop.ts", "hello"),
      POE: poe,
    }),
  connect: () =>
    hello("HTTP, a connection for each request", ["-H", "Connection: close"], nodeHttp),
  "tls-hello": () =>
    hello("HTTPS hello, keep-alive", [], { "bare loop": deno("bare_tls.ts", "hello") }, true),
  "tls-file": () => file("HTTPS, 1 MiB file", MIB, true),
  "4k": () => file("4 KiB file", 4096),
  "1m": () => file("1 MiB file", MIB),
  "64m": () => file("64 MiB file", 64 * MIB),

  rpc() {
    const body = encodeCall("add", [2, 3]);
    const script = `wrk.method = "POST"\nwrk.headers["Content-Type"] = "text/xml"\nwrk.body = [[${
      textOf(body)
    }]]`;
    Deno.writeTextFileSync(`${dir.path}/post.lua`, script);
    return http({
      title: "Small XML-RPC calls",
      ours: { XmlRpcServer: wheelhouse("rpc") },
      peers: {
        xmlrpc: deno("npm_xmlrpc.ts", "rpc", { flags: ["--unsafe-proto"] }),
        ...before("rpc"),
      },
      request: { method: "POST", body },
      isRight: (bytes) => decodeResponse(bytes) === 5,
      flags: ["-c64", "-s", `${dir.path}/post.lua`],
    });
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

printRow("Work", "Ours", "CPU µs", "Peer", "CPU µs", "Ratio");
for (const name of Deno.args.length > 0 ? Deno.args : Object.keys(JOBS)) await JOBS[name]();
