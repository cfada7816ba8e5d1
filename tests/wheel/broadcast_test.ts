// Many wheels that start to write at once do so in groups. Waiting for a turn must change nothing else.
import assert from "node:assert/strict";
import { handlePair, ReadWriteWheel } from "../../mod.ts";
import { textOf } from "../support/bytes.ts";
import { leakTest, pair, readToEnd, write } from "../support/net.ts";

const CROWD = 300;

/** Makes wheels on handles that note each write, in `log` and in their own `writes`. */
function crowd(options = {}) {
  const log = [];
  const members = Array.from({ length: CROWD }, (_, index) => {
    const writes = [];
    const handle = {
      write(bytes) {
        writes.push(textOf(bytes));
        log.push(index);
        return Promise.resolve(bytes.length);
      },
    };
    return { writes, wheel: new ReadWriteWheel({ handle, ...options }) };
  });
  return { log, members, wheels: members.map(({ wheel }) => wheel) };
}

const closeAll = (wheels) => Promise.all(wheels.map((wheel) => wheel.close()));

leakTest(
  "a broadcast that is closed at once reaches every socket, whole and in order",
  async () => {
    const pairs = [];
    while (pairs.length < CROWD) pairs.push(await pair());
    const wheels = pairs.map(([handle]) => new ReadWriteWheel({ handle }));
    for (const line of ["one", "two", "three"]) {
      for (const wheel of wheels) wheel.put(line);
    }
    const closing = closeAll(wheels);
    for (const [, peer] of pairs) {
      assert.equal(textOf(await readToEnd(peer)), "one\r\ntwo\r\nthree\r\n");
    }
    await closing;
  },
);

leakTest("a broadcast is written in order, over several ticks", async () => {
  const { log, wheels } = crowd();
  for (const wheel of wheels) wheel.put("hello");
  await new Promise((resolve) => setImmediate(resolve));
  assert.ok(log.length > 0 && log.length < CROWD, `${log.length} were written by the next tick`);
  await closeAll(wheels);
  assert.deepEqual(log, [...wheels.keys()]);
});

leakTest("a wheel that waits its turn counts its queue, and joins it into one write", async () => {
  const { members, wheels } = crowd();
  for (const line of ["one", "two"]) {
    for (const wheel of wheels) wheel.put(line);
  }
  const { wheel, writes } = members.at(-1);
  assert.equal(wheel.queuedOctets, 10);
  await wheel.flush();
  assert.deepEqual(writes, ["one\r\ntwo\r\n"]);
  await closeAll(wheels);
});

leakTest("wheels that write one after another never wait", async () => {
  const { members, wheels } = crowd();
  for (const { wheel, writes } of members) {
    wheel.put("hello");
    assert.deepEqual(writes, ["hello\r\n"]);
    await wheel.flush();
  }
  await closeAll(wheels);
});

leakTest("destroy writes what was waiting for its turn, and reports no loss", async () => {
  const errors = [];
  const { members, wheels } = crowd({ onError: (error) => errors.push(error) });
  for (const wheel of wheels) wheel.put("bye");
  for (const wheel of wheels) wheel.destroy();
  await Promise.all(wheels.map((wheel) => wheel.closed));
  for (const { writes } of members) assert.deepEqual(writes, ["bye\r\n"]);
  assert.deepEqual(errors, []);
});

leakTest("a reply does not wait behind the broadcast that its request began", async () => {
  const { log, wheels } = crowd();
  const [near, far] = handlePair();
  const writtenBeforeReply = Promise.withResolvers();
  const speaker = new ReadWriteWheel({
    handle: far,
    onInput(line, speaker) {
      for (const wheel of [...wheels, speaker]) wheel.put(line);
    },
    onFlushed: () => writtenBeforeReply.resolve(log.length),
  });
  await write(near, "hello\n");
  assert.ok(await writtenBeforeReply.promise < CROWD / 2);
  await closeAll([...wheels, speaker]);
  assert.equal(log.length, CROWD);
});

leakTest("wheels whose writes are stuck do not hold up the others", async () => {
  const stuckWrite = Promise.withResolvers();
  const handle = { write: () => stuckWrite.promise };
  const stuck = Array.from({ length: CROWD }, () => new ReadWriteWheel({ handle }));
  const { log, wheels } = crowd();
  for (const wheel of [...stuck, ...wheels]) wheel.put("hello");
  await closeAll(wheels);
  assert.equal(log.length, CROWD);
  stuckWrite.resolve("hello\r\n".length);
  await closeAll(stuck);
});

leakTest("no tick is left pending once the wheels that waited have closed", async () => {
  const pending = new Set();
  const { setImmediate, clearImmediate } = globalThis;
  globalThis.setImmediate = (callback) => (pending.add(callback), callback);
  globalThis.clearImmediate = (callback) => pending.delete(callback);
  try {
    const { wheels } = crowd();
    for (const wheel of wheels) wheel.put("bye");
    assert.equal(pending.size, 1);
    for (const wheel of wheels) wheel.destroy();
    await Promise.all(wheels.map((wheel) => wheel.closed));
    assert.equal(pending.size, 0);
  } finally {
    Object.assign(globalThis, { setImmediate, clearImmediate });
  }
});
