// Many of Deno's sockets that start to write at once do so in groups, over several ticks. That wait
// must change nothing else.
import assert from "node:assert/strict";
import { ReadWriteWheel } from "../../mod.ts";
import { textOf } from "../support/bytes.ts";
import { leakTest, pair, readToEnd, write } from "../support/net.ts";

const CROWD = 300;

/** Makes wheels on real sockets. `received` closes them, and resolves to what each peer got. */
async function crowd(options = {}) {
  const pairs = [];
  while (pairs.length < CROWD) pairs.push(await pair());
  const wheels = pairs.map(([handle]) => new ReadWriteWheel({ handle, ...options }));
  const received = async () => {
    const texts = Promise.all(pairs.map(async ([, peer]) => textOf(await readToEnd(peer))));
    await Promise.all(wheels.map((wheel) => wheel.close()));
    return texts;
  };
  return { wheels, received };
}

const forAll = (text) => Array(CROWD).fill(text);
const countWritten = (wheels) => wheels.filter((wheel) => wheel.bytesWritten > 0).length;

leakTest("broadcasts that are closed at once reach every socket, whole and in order", async () => {
  const { wheels, received } = await crowd();
  for (const line of ["one", "two", "three"]) {
    for (const wheel of wheels) wheel.put(line);
  }
  assert.deepEqual(await received(), forAll("one\r\ntwo\r\nthree\r\n"));
});

leakTest("a wheel that waits in a burst counts its queue, and flush waits for it", async () => {
  const { wheels, received } = await crowd();
  for (const wheel of wheels) wheel.put("hello");
  const last = wheels.at(-1);
  assert.equal(last.queuedOctets, 7);
  await last.flush();
  assert.equal(last.bytesWritten, 7);
  assert.deepEqual(await received(), forAll("hello\r\n"));
});

leakTest("a reply does not wait behind the broadcast that its request began", async () => {
  const { wheels, received } = await crowd();
  const [handle, peer] = await pair();
  const writtenBeforeReply = Promise.withResolvers();
  const speaker = new ReadWriteWheel({
    handle,
    onInput(line, speaker) {
      for (const wheel of [...wheels, speaker]) wheel.put(line);
    },
    onFlushed: () => writtenBeforeReply.resolve(countWritten(wheels)),
  });
  await write(peer, "hello\n");
  assert.ok(await writtenBeforeReply.promise < CROWD / 2);
  const [reply] = await Promise.all([readToEnd(peer), speaker.close()]);
  assert.equal(textOf(reply), "hello\r\n");
  assert.deepEqual(await received(), forAll("hello\r\n"));
});

leakTest("after a burst, a lone write starts at once again", async () => {
  const { wheels, received } = await crowd();
  const [handle, peer] = await pair();
  await Promise.all(wheels.map((wheel) => wheel.shutdownOutput()));
  assert.deepEqual(await received(), forAll(""));
  await new Promise((resolve) => setImmediate(resolve));

  const wheel = new ReadWriteWheel({ handle, onError() {} });
  wheel.put("hello");
  handle.close();
  assert.equal(textOf(await readToEnd(peer)), "hello\r\n");
  wheel.destroy();
});

leakTest("other kinds of handle are all written to at once", async () => {
  let writes = 0;
  const handle = { write: (bytes) => (writes++, Promise.resolve(bytes.length)) };
  const wheels = Array.from({ length: CROWD }, () => new ReadWriteWheel({ handle }));
  for (const wheel of wheels) wheel.put("hello");
  assert.equal(writes, CROWD);
  await Promise.all(wheels.map((wheel) => wheel.close()));
});

leakTest(
  "destroy in a burst reports exactly what it loses, and leaves no tick pending",
  async () => {
    const unsent = new Map();
    const onError = (error, wheel) => unsent.set(wheel, error.unsent);
    const { wheels, received } = await crowd({ onError });
    const ticks = new Set();
    const { setImmediate, clearImmediate } = globalThis;
    globalThis.setImmediate = (callback) => (ticks.add(callback), callback);
    globalThis.clearImmediate = (callback) => ticks.delete(callback);
    try {
      for (const wheel of wheels) wheel.put("bye");
      assert.equal(ticks.size, 1);
      for (const wheel of wheels) wheel.destroy();
      await Promise.all(wheels.map((wheel) => wheel.closed));
      assert.equal(ticks.size, 0);
    } finally {
      Object.assign(globalThis, { setImmediate, clearImmediate });
    }
    const expected = wheels.map((wheel) => unsent.get(wheel) === 5 ? "" : "bye\r\n");
    assert.deepEqual(await received(), expected);
  },
);
