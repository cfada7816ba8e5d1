import assert from "node:assert/strict";
import { SendRecv } from "../../mod.ts";
import { textOf, utf8 } from "../support/bytes.ts";

Deno.test("each chunk is sent as one message, an empty one too", async () => {
  const sent = [], progress = [];
  const driver = new SendRecv();
  assert.equal(driver.put([utf8("ab"), utf8(""), utf8("cde")]), 5);
  assert.equal(driver.getOutMessagesBuffered(), 3);
  const handle = { writeMessage: (message) => void sent.push(textOf(message)) };
  assert.equal(await driver.flush(handle, (left) => progress.push(left)), 0);
  assert.deepEqual([sent, progress], [["ab", "", "cde"], [3, 3, 0]]);
  assert.equal(driver.getOutMessagesBuffered(), 0);
});

Deno.test("flushes that overlap send each message once, and wait for the handle", async () => {
  const sent = [];
  const gate = Promise.withResolvers();
  const handle = { writeMessage: (message) => (sent.push(textOf(message)), gate.promise) };
  const driver = new SendRecv();
  driver.put([utf8("a")]);
  const first = driver.flush(handle);
  driver.put([utf8("b")]);
  const second = driver.flush(handle);
  assert.deepEqual(sent, ["a"]);
  gate.resolve();
  assert.deepEqual([await first, await second, sent], [0, 0, ["a", "b"]]);
});

Deno.test("after a failure the queue holds exactly what was not sent", async () => {
  const driver = new SendRecv();
  driver.put([utf8("a"), utf8("bb"), utf8("ccc")]);
  const handle = {
    writeMessage(message) {
      if (message.length === 2) throw new Error("no route");
    },
  };
  await assert.rejects(driver.flush(handle), /no route/);
  assert.deepEqual([driver.put([]), driver.getOutMessagesBuffered()], [5, 2]);
});

Deno.test("text keeps a byte-order mark, and bytes that are not UTF-8 are refused", async () => {
  const sent = [];
  const driver = new SendRecv({ text: true });
  driver.put([utf8("\ufeff東京"), Uint8Array.of(0xff)]);
  const handle = { writeMessage: (message) => void sent.push(message) };
  await assert.rejects(driver.flush(handle), { code: "EILSEQ" });
  assert.deepEqual(sent, ["\ufeff東京"]);
});

Deno.test("get tells an empty message from the end of input", async () => {
  const messages = [utf8(""), null];
  const handle = { readMessage: () => Promise.resolve(messages.shift()), writeMessage() {} };
  const driver = new SendRecv();
  assert.deepEqual([await driver.get(handle), await driver.get(handle)], [[utf8("")], null]);
});

Deno.test("a stream of bytes is refused, since it has no boundaries to keep", async () => {
  const driver = new SendRecv();
  const stream = { read: () => Promise.resolve(null), write: () => Promise.resolve(1) };
  driver.put([utf8("a")]);
  await assert.rejects(driver.get(stream), /use SysRW/);
  await assert.rejects(driver.flush(stream), /use SysRW/);
});
