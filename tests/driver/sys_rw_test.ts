import assert from "node:assert/strict";
import { SysRW } from "../../mod.ts";
import { join, pattern, split } from "../support/bytes.ts";
import { tempDir } from "../support/net.ts";
import { ScriptedHandle } from "../support/scripted_handle.ts";

async function readChunks(driver, handle) {
  const chunks = [];
  for (let got; (got = await driver.get(handle));) chunks.push(...got);
  return chunks;
}

Deno.test("SysRW never overwrites a chunk that it has handed out", async () => {
  const input = pattern(50_000);
  for (const most of [1, 300, 9000]) {
    assert.deepEqual(
      join(await readChunks(new SysRW(), new ScriptedHandle({ input, most }))),
      input,
    );
  }
});

Deno.test("SysRW grows its reads up to blockSize on a file", async () => {
  using dir = tempDir();
  Deno.writeFileSync(`${dir.path}/f`, pattern(100_000));
  using file = await Deno.open(`${dir.path}/f`);
  const chunks = await readChunks(new SysRW({ blockSize: 20_000 }), file);
  assert.deepEqual(chunks.slice(0, 4).map((chunk) => chunk.length), [4096, 16384, 20_000, 20_000]);
  assert.deepEqual(join(chunks), pattern(100_000));
});

Deno.test("SysRW waits with a small buffer after a burst", async () => {
  const offered = [];
  const handle = {
    read: (buffer) =>
      Promise.resolve(offered.push(buffer.length) < 6 ? buffer.length : 40_000 % buffer.length),
  };
  const driver = new SysRW();
  for (let turn = 0; turn < 7; turn++) await driver.get(handle);
  assert.deepEqual(offered.slice(-2), [65536, 4096]);
});

Deno.test("SysRW joins small chunks into one write, and does not copy a large one", async () => {
  const writes = [];
  const large = pattern(100_000);
  const driver = new SysRW();
  assert.equal(driver.put([...split(pattern(30), [3]), large]), 100_030);
  assert.equal(
    await driver.flush({ write: (bytes) => Promise.resolve(writes.push(bytes) && bytes.length) }),
    0,
  );
  assert.deepEqual(writes[0], pattern(30));
  assert.equal(writes[1], large);
});

Deno.test("SysRW keeps its counts true after a failure, and can go on", async () => {
  const handle = new ScriptedHandle({ failWriteAt: 25 });
  const driver = new SysRW();
  driver.put(split(pattern(50), [10]));
  await assert.rejects(driver.flush(handle), Deno.errors.BrokenPipe);
  assert.deepEqual([driver.put([]), driver.getOutMessagesBuffered()], [25, 3]);
  handle.failWriteAt = Infinity;
  await Promise.all([driver.flush(handle), driver.flush(handle)]);
  assert.deepEqual(handle.output, pattern(50));
});

Deno.test("SysRW names what is wrong with an option or a handle", async () => {
  assert.throws(() => new SysRW({ blockSize: 0 }), /blockSize/);
  await assert.rejects(new SysRW().get({}), /no read method/);
});

Deno.test("a chunk from SysRW can be transferred without harm to the others", async () => {
  const [driver, handle] = [new SysRW(), new ScriptedHandle({ input: pattern(100) })];
  const chunks = [];
  for (let got; (got = await driver.get(handle));) {
    chunks.push(structuredClone(got[0], { transfer: [got[0].buffer] }));
  }
  assert.deepEqual(join(chunks), pattern(100));
});
