import assert from "node:assert/strict";
import { BlockFilter, TcpClient, TcpServer } from "../../mod.ts";
import { textOf, utf8 } from "../support/bytes.ts";
import {
  captured,
  connect,
  FLOOD,
  freePort,
  leakTest,
  LOOPBACK,
  plateau,
  readToEnd,
  readUntil,
  resetAfterReply,
  tempDir,
  until,
  write,
} from "../support/net.ts";

class Echo extends TcpServer {
  events = [];
  handled = 0;
  gate = Promise.withResolvers();
  async handleInboundData(line, wheelId) {
    this.handled++;
    if (line === "throw") throw new Error("boom");
    if (line === "wait") await this.gate.promise;
    if (line === "stop") await Deno.stat(".").then(() => this.shutdown());
    this.wheels.get(wheelId)?.put(line === "flood" ? "x".repeat(100_000) : line);
  }
  handleSocketError(action, code) {
    this.events.push(`${action} ${code}`);
  }
}

class Recorder extends TcpClient {
  events = [];
  handleOnConnect(socket, address, port, id) {
    super.handleOnConnect(socket, address, port, id);
    this.events.push(`connect ${address} ${this.connectionTags.get(id)}`);
  }
  handleInboundData(data, wheelId) {
    this.events.push(`${this.tagOf(wheelId)}: ${data}`);
  }
  handleConnectError(action, code, _message, id) {
    this.events.push(`${action} ${code} ${this.connectionTags.get(id)}`);
  }
  handleSocketError(action, code) {
    this.events.push(`${action} ${code}`);
  }
  handleDisconnect(wheelId) {
    this.events.push(`disconnect ${this.tagOf(wheelId)}`);
  }
  get sizes() {
    return [this.socketFactories.size, this.wheels.size, this.connectionTags.size];
  }
}

leakTest("each connection has its own filter and tag, and the maps empty as they end", async () => {
  const filter = new BlockFilter({ prefixBytes: 1 });
  await using server = new Echo({ filter });
  const { port: remotePort } = await server.listen();
  const client = new Recorder({ filter: () => filter.clone() });
  const connecting = client.connect({ remotePort, tag: "a" });
  assert.deepEqual(client.sizes, [1, 0, 1]);
  const wheels = [
    await connecting,
    await client.connect({ hostname: LOOPBACK, port: remotePort, tag: "b" }),
  ];
  assert.deepEqual([client.sizes, client.lastWheel], [[0, 2, 2], wheels[1].id]);
  for (const wheel of wheels) {
    wheel.put(Uint8Array.of(1, 2));
    wheel.shutdownOutput();
    await wheel.closed;
  }
  assert.deepEqual(client.events, [
    `connect ${LOOPBACK} a`,
    `connect ${LOOPBACK} b`,
    "a: 1,2",
    "disconnect a",
    "b: 1,2",
    "disconnect b",
  ]);
  assert.deepEqual(client.sizes, [0, 0, 0]);
});

leakTest("a failed connect reaches handleConnectError, whether or not it is awaited", async () => {
  const client = new Recorder();
  client.connect({ remotePort: freePort(), tag: "ignored" });
  await until(() => client.events.length === 1);
  await assert.rejects(client.connect({ remotePort: freePort(), tag: "awaited" }), {
    code: "ECONNREFUSED",
  });
  assert.deepEqual([client.events, client.sizes], [[
    "connect ECONNREFUSED ignored",
    "connect ECONNREFUSED awaited",
  ], [0, 0, 0]]);
});

leakTest("a role with no error handler logs only what nobody awaits", async () => {
  using logged = captured();
  const client = new (class extends TcpClient {})();
  await assert.rejects(client.connect({ remotePort: freePort() }));
  assert.equal(logged.length, 0);
  client.connect({ remotePort: freePort() });
  await until(() => /Connection refused/.test(logged[0]));
});

leakTest(
  "reconnect tries until the server is there, and again after a loss but not after close",
  async () => {
    const remotePort = freePort();
    await using client = new Recorder();
    const first = client.connect({ remotePort, tag: "t", reconnect: { minDelay: 2, maxDelay: 8 } });
    await until(() => client.events.length >= 2);
    using listener = Deno.listen({ hostname: LOOPBACK, port: remotePort });
    (await listener.accept()).close();
    using _second = await listener.accept();
    const { id } = await first;
    await until(() => client.lastWheel > id);
    await client.wheels.get(client.lastWheel).close();
    assert.deepEqual(client.events.slice(-4), [
      `connect ${LOOPBACK} t`,
      "disconnect t",
      `connect ${LOOPBACK} t`,
      "disconnect t",
    ]);
    await assert.rejects(
      client.connect({ remotePort: freePort(), reconnect: { minDelay: 1, maxAttempts: 3 } }),
      { code: "ECONNREFUSED" },
    );
    assert.deepEqual(client.events.slice(-4), [
      "disconnect t",
      ...Array(3).fill("connect ECONNREFUSED undefined"),
    ]);
  },
);

leakTest("a client's shutdown ends attempts, waits and connections, at every stage", async () => {
  await using server = new Echo();
  const { port: remotePort } = await server.listen();
  for (let stage = 0; stage < 8; stage++) {
    const client = new Recorder();
    const outcomes = Promise.allSettled([
      client.connect({ remotePort, tag: 1, reconnect: true }).then((wheel) => wheel.put("hi")),
      client.connect({
        remotePort: freePort(),
        tag: 2,
        reconnect: { minDelay: 60_000, maxDelay: 60_000 },
      }),
    ]);
    let turns = stage;
    await until(() => turns-- === 0);
    await client.shutdown();
    assert.deepEqual([(await outcomes)[1].status, client.sizes], ["rejected", [0, 0, 0]]);
  }
});

leakTest("one connection's failure leaves the others alone", async () => {
  await using server = new Echo();
  const { port } = await server.listen();
  const [steady, thrower, garbler] = await Promise.all([port, port, port].map(connect));
  await write(thrower, "before\nthrow\nafter\n");
  assert.equal(textOf(await readToEnd(thrower)), "before\r\n");
  await write(garbler, "\xff\n");
  await readToEnd(garbler);
  await resetAfterReply(port, "a\n");
  await until(() => server.wheels.size === 1);
  await write(steady, "still here\n");
  await steady.closeWrite();
  assert.equal(textOf(await readToEnd(steady)), "still here\r\n");
  assert.deepEqual(server.events, ["handler UNKNOWN", "filter BAD_ENCODING", "read ECONNRESET"]);
});

leakTest("a client that sends and never reads is not read from", async () => {
  await using server = new Echo();
  const conn = await connect((await server.listen()).port);
  await write(conn, "flood\n".repeat(1000));
  await until(() => server.handled > 0);
  assert.ok(await plateau(() => server.handled) < FLOOD / 100_000);
  assert.ok(server.wheels.get(server.lastWheel).queuedOctets < 400_000);
  await conn.closeWrite();
  assert.equal((await readToEnd(conn)).length, 100_002_000);
});

leakTest("clients beyond maxConnections wait for a place, across listeners", async () => {
  await using server = new Echo({ maxConnections: 1 });
  const ports = [(await server.listen()).port, (await server.listen()).port];
  const first = await connect(ports[0]);
  await until(() => server.wheels.size === 1);
  const others = await Promise.all(ports.map(connect));
  for (const conn of others) await write(conn, "hi\n").then(() => conn.closeWrite());
  assert.deepEqual([await plateau(() => server.handled), server.wheels.size], [0, 1]);
  first.close();
  assert.deepEqual((await Promise.all(others.map(readToEnd))).map(textOf), ["hi\r\n", "hi\r\n"]);
});

leakTest(
  "a server's shutdown lets records that were read finish, and refuses new clients",
  async () => {
    const server = new Echo();
    server.handleShutdown = (wheelId) => void server.wheels.get(wheelId).put("bye");
    const { port } = await server.listen();
    const [busy, idle] = [await connect(port), await connect(port)];
    await write(busy, "wait\nnext\n");
    await until(() => server.handled === 1 && server.wheels.size === 2);
    const done = server.shutdown();
    assert.equal(textOf(await readToEnd(idle)), "bye\r\n");
    await assert.rejects(connect(port), Deno.errors.ConnectionRefused);
    server.gate.resolve();
    assert.equal(textOf(await readToEnd(busy)), "bye\r\nwait\r\nnext\r\n");
    await done;
    assert.deepEqual([server.events, server.wheels.size, server.socketFactories.size], [[], 0, 0]);
  },
);

leakTest("a handler can await its server's shutdown", async () => {
  const server = new Echo();
  const conn = await connect((await server.listen()).port);
  await write(conn, utf8("stop\n"));
  assert.equal(textOf(await readToEnd(conn)), "stop\r\n");
  await server.shutdown();
});

leakTest("shutdown cuts off a handler that never ends", async () => {
  const server = new Echo();
  using conn = await connect((await server.listen()).port);
  await write(conn, "first\nwait\n");
  await readUntil(conn, "first\r\n");
  await server.shutdown({ timeout: 10 });
  assert.deepEqual(server.events, ["close ETIMEDOUT"]);
});

leakTest("shutdown ends a client that connects again from its own handler", async () => {
  await using server = new Echo();
  const address = await server.listen();
  const client = new Recorder();
  const attempts = [];
  client.handleDisconnect = () => void attempts.push(client.connect(address));
  await client.connect(address);
  await client.shutdown();
  await assert.rejects(attempts[0], { code: "ECANCELED" });
  assert.deepEqual(client.sizes, [0, 0, 0]);
});

leakTest("a client that asks for files and never reads holds few of them open", async () => {
  using dir = tempDir();
  Deno.writeFileSync(`${dir.path}/a`, new Uint8Array(1_000_000));
  let asked = 0;
  await using server = new Echo();
  server.handleInboundData = (_, wheelId) =>
    void (asked++, server.wheels.get(wheelId).sendfile(`${dir.path}/a`));
  const conn = await connect((await server.listen()).port);
  await write(conn, "\n".repeat(100));
  await until(() => asked > 0);
  assert.ok(await plateau(() => asked) < 16 + FLOOD / 1_000_000);
  await conn.closeWrite();
  assert.equal((await readToEnd(conn)).length, 100_000_000);
});
