// One record at a time, deadlines for reading, and input that outlives a failed write.
import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { setImmediate } from "node:timers/promises";
import { handlePair, LineFilter, ReadWriteWheel, StreamFilter } from "../../mod.ts";
import { textOf, utf8 } from "../support/bytes.ts";
import { captured, FLOOD, leakTest, pair, plateau, readUntil, write } from "../support/net.ts";

leakTest("receive returns one record, and rejects with EOF at the end of input", async () => {
  const [handle, peer] = await pair();
  await using wheel = new ReadWriteWheel({ handle });
  await write(peer, "a\nb\n");
  peer.close();
  assert.deepEqual(await Promise.all([wheel.receive(), wheel.receive()]), ["a", "b"]);
  await assert.rejects(wheel.receive(), { operation: "read", code: "EOF" });
  assert.equal(wheel.recordsRead, 2);
});

leakTest("a receive that times out or is aborted loses no record", async () => {
  using logged = captured();
  const [handle, peer] = await pair();
  await using wheel = new ReadWriteWheel({ handle });
  await write(peer, "par");
  await assert.rejects(wheel.receive({ timeout: 10 }), { code: "ETIMEDOUT", message: /timeout/ });

  const controller = new AbortController();
  const { signal } = controller;
  const [aborted, next] = [wheel.receive({ signal }), wheel.receive()];
  controller.abort("enough");
  await assert.rejects(aborted, { code: "ECANCELED", cause: "enough" });
  await write(peer, "tial\nsecond\n");
  assert.equal(await next, "partial");

  await assert.rejects(wheel.receive({ signal }), { code: "ECANCELED" });
  assert.equal(await wheel.receive(), "second");
  assert.deepEqual([getEventListeners(signal, "abort"), wheel.hasReader], [[], false]);
  assert.equal(await plateau(() => logged.length), 0);
  peer.close();
});

Deno.test("receive gets bad input as an error, which is then not logged", async () => {
  using logged = captured();
  const [near, far] = handlePair();
  await using wheel = new ReadWriteWheel({ handle: far });
  await near.write(Uint8Array.of(0xff, 10));
  await assert.rejects(wheel.receive(), { operation: "filter" });
  assert.equal(await plateau(() => logged.length), 0);
});

Deno.test("receive refuses a wheel that has an onInput, and a bad timeout", async () => {
  const [near, far] = handlePair();
  await using served = new ReadWriteWheel({ handle: far, onInput() {} });
  await using wheel = new ReadWriteWheel({ handle: near });
  await assert.rejects(served.receive(), /onInput/);
  await assert.rejects(wheel.receive({ timeout: -1 }), RangeError);
});

Deno.test("a reply is written though its loop is still busy with other work", async () => {
  const [near, far] = handlePair();
  await using wheel = new ReadWriteWheel({ handle: far });
  await near.write(utf8("a\nb\n"));
  for await (const line of wheel) {
    await wheel.send(line);
    assert.equal(await readUntil(near, "\n"), `${line}\r\n`);
    if (line === "b") break;
  }
});

Deno.test("replies leave in one write, however many awaits their handler takes", async () => {
  const [near, far] = handlePair();
  const writes = [];
  far.write = (bytes) => Promise.resolve(writes.push(textOf(bytes)) && bytes.length);
  await near.write(utf8("a\nb\n"));
  await near.closeWrite();
  await new ReadWriteWheel({
    handle: far,
    async onInput(line, wheel) {
      wheel.put(line);
      for (let count = 0; count < 100; count++) await undefined;
    },
  }).closed;
  assert.deepEqual(writes, ["a\r\nb\r\n"]);
});

leakTest("readTimeout finds a silent peer while heartbeats are written", async () => {
  const [handle, peer] = await pair();
  const wheel = new ReadWriteWheel({ handle, readTimeout: 40, idleTimeout: 60_000 });
  const heartbeat = setInterval(() => wheel.put("ping"), 2);
  await assert.rejects(Array.fromAsync(wheel), {
    operation: "read",
    code: "ETIMEDOUT",
    message: /readTimeout/,
  }).finally(() => clearInterval(heartbeat));
  assert.ok(wheel.bytesWritten > 0);
  peer.close();
});

/** Resolves once a deadline of `readTimeout` that started now has expired. */
async function outlast(readTimeout) {
  const wheel = new ReadWriteWheel({ handle: handlePair()[0], readTimeout: readTimeout * 2 });
  await assert.rejects(wheel.receive(), { code: "ETIMEDOUT" });
}

Deno.test("readTimeout does not run while user code is busy with a record", async () => {
  const [near, far] = handlePair();
  await using wheel = new ReadWriteWheel({ handle: far, readTimeout: 20 });
  await near.write(utf8("a\n"));
  assert.equal(await wheel.receive(), "a");
  await outlast(20);
  await near.write(utf8("b\n"));
  assert.equal(await wheel.receive(), "b");
});

Deno.test("setTimeouts sets and clears a deadline while a read is waiting", async () => {
  for (const name of ["readTimeout", "idleTimeout"]) {
    const wheel = new ReadWriteWheel({ handle: handlePair()[0], [name]: 20 });
    const record = wheel.receive();
    wheel.setTimeouts({ [name]: 0 });
    await outlast(20);
    assert.equal(wheel.isClosing, false);
    assert.throws(() => wheel.setTimeouts({ [name]: -1 }), RangeError);
    wheel.setTimeouts({ [name]: 10 });
    await assert.rejects(record, { code: "ETIMEDOUT", message: new RegExp(`10 ms ..${name}`) });
  }
});

/** A peer that refuses an upload: it says why, and closes with the rest unread. */
async function refusingPeer() {
  const [handle, peer] = await pair();
  const refuse = async () => {
    await peer.read(new Uint8Array(1));
    await write(peer, "552-too big\r\n552 goodbye\r\ncut sho");
    peer.close();
  };
  const filters = { inputFilter: new LineFilter(), outputFilter: new StreamFilter() };
  return { options: { handle, ...filters }, refused: refuse() };
}

leakTest(
  "after a failed write, a loop gets the peer's last records and then the error",
  async () => {
    const { options, refused } = await refusingPeer();
    const wheel = new ReadWriteWheel(options);
    const failure = await wheel.send(new Uint8Array(FLOOD)).catch((error) => error);
    assert.equal(failure.operation, "write");
    const lines = [];
    await assert.rejects(async () => {
      for await (const line of wheel) lines.push(line);
    }, (error) => error === failure);
    assert.deepEqual(lines, ["552-too big", "552 goodbye"]);
    await Promise.all([refused, wheel.closed]);
  },
);

Deno.test("after a failed write, a slow onInput gets the peer's last records before onError", async () => {
  const [near, far] = handlePair();
  await near.write(utf8("552-too big\n552 goodbye\n"));
  near.close();
  const events = [];
  const wheel = new ReadWriteWheel({
    handle: far,
    onInput: (line) => setImmediate().then(() => events.push(line)),
    onEnd: assert.fail,
    onError: ({ operation, code }) => events.push(`${operation} ${code}`),
  });
  wheel.put("upload");
  await wheel.closed;
  assert.deepEqual(events, ["552-too big", "552 goodbye", "write EPIPE"]);
});

Deno.test("a failed write is reported though input stays open", async () => {
  const handle = {
    read: () => new Promise(() => {}),
    write: () => Promise.reject(new Deno.errors.BrokenPipe()),
  };
  const wheel = new ReadWriteWheel({ handle });
  wheel.put("a");
  await assert.rejects(wheel.flush(), { code: "EPIPE", unsent: 3 });
});

leakTest("an onInput that is waiting for the failed send still gets the last records", async () => {
  const { options, refused } = await refusingPeer();
  const events = [];
  const wheel = new ReadWriteWheel({
    ...options,
    onInput: (line) => setImmediate().then(() => events.push(line)),
    onError: ({ operation }) => events.push(operation),
  });
  wheel.holdInput(wheel.send(new Uint8Array(FLOOD)).catch(({ unsent }) => events.push(unsent > 0)));
  await Promise.all([refused, wheel.closed]);
  assert.deepEqual(events, [true, "552-too big", "552 goodbye", "write"]);
});

Deno.test("readTimeout stops while input is paused, and spans receives that time out", async () => {
  const wheel = new ReadWriteWheel({ handle: handlePair()[0], readTimeout: 30, onError() {} });
  const first = wheel.receive().catch((error) => error);
  wheel.pauseInput();
  await outlast(30);
  assert.equal(wheel.isClosing, false);
  wheel.resumeInput();
  assert.match((await first).message, /readTimeout/);

  const polled = new ReadWriteWheel({ handle: handlePair()[0], readTimeout: 30, onError() {} });
  while (!polled.isClosing) await polled.receive({ timeout: 2 }).catch(() => {});
  await assert.rejects(polled.receive(), /readTimeout/);
});

Deno.test("the replies to a lone request leave in one write, with no timer", async () => {
  const [near, far] = handlePair();
  const written = Promise.withResolvers();
  far.write = (bytes) => (written.resolve(textOf(bytes)), Promise.resolve(bytes.length));
  await near.write(utf8("a\n"));
  await using wheel = new ReadWriteWheel({ handle: far });
  const tick = setImmediate("the tick ended first");
  for await (const line of wheel) {
    for (const count of [1, 2, 3]) await wheel.send(`${line}${count}`);
    assert.equal(await Promise.race([written.promise, tick]), "a1\r\na2\r\na3\r\n");
    break;
  }
  await tick;
});
