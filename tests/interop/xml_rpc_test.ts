import assert from "node:assert/strict";
import { XmlRpcClient, XmlRpcFault, XmlRpcServer } from "../../mod.ts";
import { rpcValue } from "../support/arbitraries.ts";
import { fc } from "../support/bytes.ts";
import { freePort, LOOPBACK, serve, tempDir, until } from "../support/net.ts";
import { output, start } from "../support/process.ts";

/** Python writes no integer past 32 bits, and writes a CR bare, so that XML turns it into LF. */
function pythonCanWrite(value) {
  if (typeof value === "string") return !value.includes("\r");
  if (typeof value === "bigint" || Number.isSafeInteger(value)) {
    return Math.abs(Number(value)) < 2 ** 31;
  }
  if (value === null || typeof value !== "object" || value instanceof Uint8Array) return true;
  return Object.entries(value).flat().every(pythonCanWrite);
}
const VALUES = fc.sample(rpcValue.filter(pythonCanWrite), { seed: 4, numRuns: 300 });

Deno.test("our client against Python's xmlrpc.server", async () => {
  await using python = start([
    "python3",
    "-u",
    "-c",
    `
from xmlrpc.server import SimpleXMLRPCServer
server = SimpleXMLRPCServer(("${LOOPBACK}", 0), allow_none=True, logRequests=False)
server.register_function(lambda value: value, "echo")
server.register_function(repr)
server.register_multicall_functions()
print(server.server_address[1])
server.serve_forever()`,
  ]);
  const client = new XmlRpcClient(`http://${LOOPBACK}:${await python.line()}/RPC2`);
  for (const value of [...VALUES, VALUES]) {
    assert.deepEqual(await client.call("echo", value), value);
  }
  assert.equal(
    await client.call("repr", [2 ** 40, 2n ** 70n, "\r"]),
    "[1099511627776, 1180591620717411303424, '\\r']",
  );
  const [list, fault] = await client.multicall([{ method: "echo", params: [[1]] }, {
    method: "missing",
  }]);
  assert.deepEqual([list, fault instanceof XmlRpcFault], [[1], true]);
});

Deno.test("Python's xmlrpc.client against our server", async () => {
  let returned;
  const methods = {
    values: () => VALUES,
    take: (values) => void (returned = values),
    add: (a, b) => a + b,
  };
  await using site = await serve(new XmlRpcServer({ methods }).handle);
  const script = `
import sys, xmlrpc.client as x
transport = x.Transport()
transport.encode_threshold = 1000
proxy = x.ServerProxy(sys.argv[1], transport, allow_none=True)
proxy.take(proxy.values())
calls = x.MultiCall(proxy)
calls.add(1, 2)
calls.add("a", "b")
print(list(calls()), "add" in proxy.system.listMethods())
try: proxy.missing()
except x.Fault as fault: print(fault.faultCode)`;
  assert.equal(await output(["python3", "-c", script, site.url]), "[3, 'ab'] True\n-32601\n");
  assert.deepEqual(returned, VALUES);
});

Deno.test("supervisord, over TCP with a password and over its Unix socket", async () => {
  using dir = tempDir();
  const port = freePort();
  Deno.writeTextFileSync(
    `${dir.path}/conf`,
    `
[supervisord]
nodaemon=true
silent=true
logfile=${dir.path}/log
pidfile=${dir.path}/pid
childlogdir=${dir.path}
[unix_http_server]
file=${dir.path}/sock
[inet_http_server]
port=${LOOPBACK}:${port}
username=me
password=p@ss word
[rpcinterface:supervisor]
supervisor.rpcinterface_factory=supervisor.rpcinterface:make_main_rpcinterface
[program:nap]
command=sleep 60
autostart=false
startsecs=0
`,
  );
  await using supervisord = start(["supervisord", "-c", `${dir.path}/conf`]);
  await supervisord.accepting({ hostname: LOOPBACK, port });
  await assert.rejects(
    new XmlRpcClient(`http://me:wrong@${LOOPBACK}:${port}/RPC2`).call("system.listMethods"),
    { status: 401 },
  );
  for (
    const url of [`http://me:p%40ss%20word@${LOOPBACK}:${port}/RPC2`, `unix://${dir.path}/sock`]
  ) {
    const client = new XmlRpcClient(url);
    const { supervisor } = client.proxy;
    assert.equal((await supervisor.getState()).statename, "RUNNING");
    assert.equal(await supervisor.startProcess("nap", false), true);
    await assert.rejects(supervisor.getProcessInfo("none"), {
      code: 10,
      message: "BAD_NAME: none",
    });
    const [all, fault] = await client.multicall([{ method: "supervisor.getAllProcessInfo" }, {
      method: "supervisor.getProcessInfo",
      params: ["none"],
    }]);
    assert.deepEqual([all.map(({ name }) => name), fault.code], [["nap"], 10]);
    assert.equal(await supervisor.stopProcess("nap"), true);
  }
});

for (const kind of ["port", "local"]) {
  Deno.test(`rTorrent over SCGI, by network.scgi.open_${kind}`, async () => {
    using dir = tempDir();
    const [port, peerPort] = [freePort(), freePort()];
    const place = kind === "port" ? `${LOOPBACK}:${port}` : `${dir.path}/sock`;
    Deno.writeTextFileSync(
      `${dir.path}/rc`,
      `
system.daemon.set = true
dht.mode.set = disable
protocol.pex.set = no
trackers.use_udp.set = no
network.bind_address.set = ${LOOPBACK}
network.port_open.set = no
network.port_range.set = ${peerPort}-${peerPort}
directory.default.set = ${dir.path}
network.scgi.open_${kind} = ${place}
`,
    );
    await using rtorrent = start(["rtorrent", "-n", "-o", `import=${dir.path}/rc`], {
      env: { HOME: dir.path },
    });
    await rtorrent.accepting(
      kind === "port" ? { hostname: LOOPBACK, port } : { transport: "unix", path: place },
    );
    const client = new XmlRpcClient(`scgi://${place}`);
    assert.equal(await client.proxy.system.pid(), rtorrent.pid);
    // It is loaded but never started, so nothing is announced or fetched.
    const torrent =
      `d8:announce18:http://127.0.0.1/a4:infod6:lengthi5000000000e4:name6:größ12:piece lengthi268435456e6:pieces380:${
        "x".repeat(380)
      }ee`;
    await client.call("load.raw", "", new TextEncoder().encode(torrent));
    await until(async () => (await client.call("download_list")).length === 1);
    assert.deepEqual(await client.call("d.multicall2", "", "main", "d.name=", "d.size_bytes="), [[
      "größ",
      5e9,
    ]]);
    const [version, fault] = await client.multicall([{ method: "system.client_version" }, {
      method: "missing",
    }]);
    assert.deepEqual([/^\d+\./.test(version), fault.code], [true, -506]);
  });
}
