import assert from "node:assert/strict";
import { format } from "node:util";
import { RequestClient, serveTcp, SocketFactory, TcpServer } from "../../mod.ts";
import { connect, isLinux, leakTest, readToEnd, tempDir, until, write } from "../support/net.ts";
import { DENO, start } from "../support/process.ts";

async function echo(wheel) {
  for await (const line of wheel) await wheel.send(line);
}

async function ask(options) {
  await using client = new RequestClient(options);
  return await client.request("hi");
}

leakTest("the socket file of a server that crashed is replaced", async () => {
  using dir = tempDir();
  const path = `${dir.path}/socket`;
  const program = `const listener = Deno.listen({ transport: "unix", path: Deno.args[0] });
    console.log("ready");
    await listener.accept();`;
  {
    await using crashing = start([DENO, "eval", program, path]);
    await crashing.line();
    await crashing.kill("SIGKILL");
  }
  assert.ok(Deno.lstatSync(path).isSocket);
  Deno.symlinkSync(path, `${path}.link`);
  await assert.rejects(serveTcp({ path: `${path}.link` }, echo), { code: "EADDRINUSE" });
  await using _server = await serveTcp({ path }, echo);
  assert.equal(await ask({ path }), "hi");
});

leakTest("a live socket, a file and a folder are never replaced", async () => {
  using dir = tempDir();
  const [live, file, folder] = ["live", "file", "folder"].map((name) => `${dir.path}/${name}`);
  await using _server = await serveTcp({ path: live }, echo);
  Deno.writeTextFileSync(file, "precious");
  Deno.mkdirSync(folder);
  for (const path of [live, file, folder]) {
    await assert.rejects(serveTcp({ path }, echo), { operation: "listen", code: "EADDRINUSE" });
    assert.equal(await SocketFactory.removeStaleSocket(path), false);
  }
  assert.equal(await ask({ path: live }), "hi");
  assert.equal(Deno.readTextFileSync(file), "precious");
});

/** Whether the kernel runs a keep-alive timer for the connection between two ports of ours. */
function hasKeepAlive(localPort, remotePort) {
  const hex = (port) => `0100007F:${port.toString(16).toUpperCase().padStart(4, "0")}`;
  const row = Deno.readTextFileSync("/proc/net/tcp").split("\n")
    .find((line) => line.includes(`${hex(localPort)} ${hex(remotePort)}`));
  return row.trim().split(/\s+/)[5].startsWith("02:");
}

leakTest("keepAlive reaches the kernel, for a server and for a client", async () => {
  for (const keepAlive of [true, false]) {
    const accepted = Promise.withResolvers();
    await using server = SocketFactory.listen({ keepAlive, onSuccess: accepted.resolve });
    using client = await new Promise((onSuccess, onFailure) =>
      SocketFactory.connect({ port: server.port, keepAlive, onSuccess, onFailure })
    );
    using _socket = await accepted.promise;
    const ports = [server.port, client.localAddr.port];
    assert.equal(hasKeepAlive(...ports), keepAlive);
    assert.equal(hasKeepAlive(...ports.reverse()), keepAlive);
  }
}, { ignore: !isLinux });

leakTest("a role's readTimeout finds a silent peer while heartbeats are written", async () => {
  const failed = Promise.withResolvers();
  await using server = await serveTcp(
    { readTimeout: 50, onError: failed.resolve },
    async (wheel) => {
      const heartbeat = setInterval(() => wheel.put("ping"), 5);
      await echo(wheel).finally(() => clearInterval(heartbeat));
    },
  );
  await readToEnd(await connect(server.addr.port));
  assert.match((await failed.promise).message, /"readTimeout"/);
});

leakTest("a logged failure names the peer, and escapes what the peer sent", async () => {
  const refuse = (line) => {
    throw new Error(`unknown command ${line}`);
  };
  class Strict extends TcpServer {
    handleInboundData = refuse;
  }
  await using byClass = new Strict();
  await using byFunction = await serveTcp({}, async (wheel) => refuse(await wheel.receive()));
  const original = console.error;
  const log = [];
  console.error = (...words) => log.push(format(...words));
  try {
    for (const { port } of [await byClass.listen(), byFunction.addr]) {
      using client = await connect(port);
      await write(client, "\x1b[2Jwiped\x07\n");
      await until(() => log.length > 0);
      const entry = log.pop();
      assert.ok(entry.includes(`with 127.0.0.1:${client.localAddr.port}:`), entry);
      assert.ok(entry.includes("unknown command \\x1b[2Jwiped\\x07\n    at "), entry);
    }
  } finally {
    console.error = original;
  }
});
