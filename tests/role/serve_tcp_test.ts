import assert from "node:assert/strict";
import { BlockFilter, handlePair, ReadWriteWheel } from "../../mod.ts";
import { serveTcp } from "../../role/serve_tcp.ts";
import { latin1Of } from "../support/bytes.ts";
import { captured, connect, leakTest, readToEnd, readUntil, write } from "../support/net.ts";

async function ask(server, text) {
  const conn = await connect(server.addr.port);
  await write(conn, text);
  await conn.closeWrite();
  return latin1Of(await readToEnd(conn));
}
const nextTurn = () => new Promise((resolve) => setTimeout(resolve));

leakTest("each connection has its own state, and can reply after the peer has ended", async () => {
  await using server = await serveTcp({}, async (wheel) => {
    let count = 0;
    for await (const line of wheel) await wheel.send(`${++count} ${line}`);
    await nextTurn();
    wheel.put(`total ${count}`);
  });
  assert.deepEqual(await Promise.all([ask(server, "a\nb\n"), ask(server, "c\n")]), [
    "1 a\r\n2 b\r\ntotal 2\r\n",
    "1 c\r\ntotal 1\r\n",
  ]);
});

leakTest("the wheel is flushed and closed when the handler returns", async () => {
  const line = "x".repeat(3_000_000);
  await using server = await serveTcp({}, (wheel) => void wheel.put(line));
  assert.equal((await readToEnd(await connect(server.addr.port))).length, line.length + 2);
});

leakTest("each failure is reported once, and ends only its connection", async () => {
  const errors = [];
  const onError = (error, wheel) => errors.push([error.operation, error.code, typeof wheel.id]);
  await using server = await serveTcp({ onError }, async (wheel) => {
    for await (const line of wheel) {
      wheel.put(line);
      if (line === "throw") throw Object.assign(new Error("mine"), { code: "MINE" });
    }
  });
  assert.equal(await ask(server, "throw\nnever\n"), "throw\r\n");
  assert.equal(await ask(server, "a\n\xff\n"), "a\r\n");
  assert.equal(await ask(server, "b\n"), "b\r\n");
  assert.deepEqual(errors, [["handler", "MINE", "number"], ["filter", "BAD_ENCODING", "number"]]);
});

leakTest("without onError, a handler's failure is logged with its stack", async () => {
  using logged = captured();
  const error = new Error("at once");
  await using server = await serveTcp({}, () => {
    throw error;
  });
  await ask(server, "");
  assert.deepEqual([...logged], [error]);
});

leakTest("shutdown ends loops, and waits for a handler that is not reading", async () => {
  const release = Promise.withResolvers();
  const server = await serveTcp({}, async (wheel) => {
    for await (const line of wheel) {
      wheel.put("ready");
      if (line === "work") break;
    }
    await release.promise;
    wheel.put("bye");
  });
  const conns = [await connect(server.addr.port), await connect(server.addr.port)];
  await Promise.all([write(conns[0], "work\n"), write(conns[1], "idle\n")]);
  await Promise.all(conns.map((conn) => readUntil(conn, "ready\r\n")));
  const stopped = server.shutdown();
  await nextTurn();
  release.resolve();
  assert.deepEqual((await Promise.all(conns.map(readToEnd))).map(latin1Of), ["bye\r\n", "bye\r\n"]);
  await stopped;
});

leakTest("a handler can await the shutdown of its own server", async () => {
  const server = await serveTcp({}, async (wheel) => {
    for await (const _ of wheel) await server.shutdown();
    wheel.put("stopped");
  });
  assert.equal(await ask(server, "stop\n"), "stopped\r\n");
});

leakTest("it takes the filter and limits of a role, and adopts a handle", async () => {
  const errors = [];
  const options = { filter: new BlockFilter(), idleTimeout: 50 };
  await using server = await serveTcp(
    { ...options, onError: (error) => errors.push(error.code) },
    async (wheel) => {
      for await (const block of wheel) wheel.put(block.toReversed());
    },
  );
  const [near, far] = handlePair();
  const adopted = server.adopt(far);
  await using client = new ReadWriteWheel({ handle: near, filter: new BlockFilter() });
  client.put(Uint8Array.of(1, 2));
  assert.deepEqual(await Array.fromAsync(client), [Uint8Array.of(2, 1)]);
  await adopted.closed;
  assert.deepEqual(errors, ["ETIMEDOUT"]);
});

leakTest("a taken port and a missing handler reject", async () => {
  await using server = await serveTcp({}, () => {});
  await assert.rejects(serveTcp({ port: server.addr.port }, () => {}), { code: "EADDRINUSE" });
  await assert.rejects(serveTcp(() => {}), /serveTcp\(\{ port \}, handler\)/);
});
