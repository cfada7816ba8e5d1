// Roles on connections that they did not make, and the abilities that they use of a wheel.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import {
  handlePair,
  HttpResponse,
  HttpServer,
  LineFilter,
  ReadWriteWheel,
  TcpClient,
  TcpServer,
} from "../../mod.ts";
import { textOf, utf8 } from "../support/bytes.ts";
import { cert, key } from "../support/certificate.ts";
import { leakTest, plateau, tempDir, until } from "../support/net.ts";
import { ScriptedHandle } from "../support/scripted_handle.ts";

class Shout extends TcpServer {
  events = [];
  handleOnConnect(_socket, ...details) {
    this.events.push(details);
  }
  async handleInboundData(line, wheelId) {
    if (line === "stop") await this.shutdown();
    this.wheels.get(wheelId).put(line.toUpperCase());
  }
  handleDisconnect() {
    this.events.push("disconnect");
  }
}

async function ask(server, text) {
  const [near, far] = handlePair();
  const adopted = server.adopt(far);
  await near.write(utf8(text));
  await near.closeWrite();
  await adopted.closed;
  const buffer = new Uint8Array(100);
  return { adopted, reply: textOf(buffer.subarray(0, await near.read(buffer))) };
}

Deno.test("a server runs its handlers on an adopted handle", { permissions: "none" }, async () => {
  const server = new Shout();
  const { adopted, reply } = await ask(server, "a\nstop\n");
  assert.deepEqual([reply, server.events, server.wheels.size], [
    "A\r\nSTOP\r\n",
    [["", 0, 0, adopted.id], "disconnect"],
    0,
  ]);
  assert.throws(() => server.adopt({}), /Object as "handle"/);
});

Deno.test("two handlers that both await shutdown do not wait for each other", async () => {
  const server = new Shout();
  const results = await Promise.all([ask(server, "stop\n"), ask(server, "stop\n")]);
  assert.deepEqual(results.map(({ reply }) => reply), ["STOP\r\n", "STOP\r\n"]);
});

Deno.test("a client adopts too, and its shutdown flushes", async () => {
  const [near, far] = handlePair();
  const client = new (class extends TcpClient {})();
  client.adopt(near).put("bye");
  await client.shutdown();
  assert.deepEqual(await Array.fromAsync(new ReadWriteWheel({ handle: far })), ["bye"]);
});

Deno.test("a role's filter can be read, and replaced for later connections", async () => {
  const filter = new LineFilter();
  const server = new Shout({ filter });
  assert.equal(server.filter, filter);
  const earlier = ask(server, "a;b\n");
  server.filter = new LineFilter({ terminator: ";" });
  assert.deepEqual([(await earlier).reply, (await ask(server, "a;b;")).reply], ["A;B\r\n", "A;B;"]);
  assert.throws(() => server.filter = {}, /no Filter/);
});

leakTest("an address is free as soon as shutdown has resolved", async () => {
  using dir = tempDir();
  for (const server of [new Shout(), new HttpServer({ handler: () => new HttpResponse() })]) {
    for (const options of [{}, { tls: { cert, key } }, { path: `${dir.path}/socket` }]) {
      const { port } = await server.listen(options);
      server.shutdown();
      await server.shutdown();
      assert.equal((await server.listen({ ...options, port })).port, port);
      await server.shutdown();
    }
  }
});

Deno.test("a handler keeps its wheel's async context, whoever wakes the wheel", async () => {
  const storage = new AsyncLocalStorage();
  const seen = [];
  const handle = new ScriptedHandle({ input: utf8("a\nb\nc\n") });
  const onInput = (_, wheel) => (seen.push(storage.getStore()), wheel.pauseInput());
  const wheel = storage.run("own", () => new ReadWriteWheel({ handle, onInput }));
  for (let count = 1; count <= 3; count++) {
    await until(() => seen.length === count);
    storage.run("other", () => wheel.resumeInput());
  }
  await wheel.closed;
  assert.deepEqual(seen, ["own", "own", "own"]);
});

Deno.test("holdInput outlasts resumeInput, and endInput delivers only what has been read", async () => {
  const [near, far] = handlePair();
  const [gate, lines] = [Promise.withResolvers(), []];
  const wheel = new ReadWriteWheel({
    handle: far,
    onInput: (line) => lines.push(line) === 1 && wheel.holdInput(gate.promise),
  });
  await near.write(utf8("a\nb\npart"));
  wheel.resumeInput();
  assert.equal(await plateau(() => lines.length), 1);
  await near.write(utf8("\nunread\n"));
  wheel.endInput();
  gate.resolve();
  await wheel.closed;
  assert.deepEqual([lines, wheel.isClosedByOwner], [["a", "b"], false]);
});

Deno.test("the replies to one read leave in one write, however the records are taken", async () => {
  for (
    const serve of [
      (wheel) => wheel.setInputHandler((line) => wheel.put(line)),
      (wheel) => wheel.setInputHandler(async (line) => await wheel.send(line)),
      async (wheel) => {
        for await (const line of wheel) await wheel.send(line);
        wheel.close();
      },
    ]
  ) {
    const [[near, far], writes] = [handlePair(), []];
    far.write = (bytes) => Promise.resolve(writes.push(bytes) && bytes.length);
    const wheel = new ReadWriteWheel({ handle: far });
    serve(wheel);
    await near.write(utf8("a\n".repeat(32)));
    await near.closeWrite();
    await wheel.closed;
    assert.deepEqual(writes.map(textOf), ["a\r\n".repeat(32)]);
  }
});
