// Peers that take their time. The delays here are their pace, and order nothing.
import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { ReadWriteWheel, StreamFilter } from "../../mod.ts";
import { join, pattern, same, textOf } from "../support/bytes.ts";
import { FLOOD, isLinux, leakTest, LOOPBACK, pair, readToEnd, write } from "../support/net.ts";

const MIB = 1 << 20;

/** Reads `size` bytes at each step, until the end or until `goesOn` says no. */
async function readSlowly(conn, size, pause, onStep, goesOn = () => true) {
  const chunks = [];
  while (goesOn()) {
    for (let left = size; left > 0; left -= chunks.at(-1).length) {
      const buffer = new Uint8Array(left);
      const count = await conn.read(buffer);
      if (count === null) return join(chunks);
      chunks.push(buffer.subarray(0, count));
    }
    await delay(pause);
    await onStep?.();
  }
  return join(chunks);
}

for (const [name, options] of [["FFI", {}], ["no FFI", { permissions: { net: true } }]]) {
  const test = (title, body) => leakTest(`${name}: ${title}`, body, options);

  test("close waits for a slow reader that sends now and then", async () => {
    await Promise.all([8 * MIB, MIB].map(async (size) => {
      const [handle, peer] = await pair();
      const wheel = new ReadWriteWheel({ handle, filter: new StreamFilter(), lingerTimeout: 50 });
      wheel.put(pattern(size));
      const closing = wheel.close();
      const chat = () => write(peer, ".").catch(() => {});
      assert.ok(same(await readSlowly(peer, size / 8, 150, chat), pattern(size)));
      peer.close();
      await closing;
    }));
  });

  test("close fails if a peer that is talking has output left to read at the deadline", async () => {
    const [handle, peer] = await pair();
    const limits = { lingerTimeout: 50, closeTimeout: 600 };
    const wheel = new ReadWriteWheel({ handle, filter: new StreamFilter(), ...limits });
    wheel.put(pattern(MIB));
    const chat = setInterval(() => write(peer, ".").catch(() => {}), 20);
    await assert.rejects(wheel.close(), { operation: "close", message: /"closeTimeout"/ });
    clearInterval(chat);
    peer.close();
  });

  test("close fails if the peer resets with much output unread", async () => {
    using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
    const peer = net.connect(listener.addr.port, LOOPBACK).pause();
    const [handle] = await Promise.all([listener.accept(), once(peer, "connect")]);
    const wheel = new ReadWriteWheel({ handle, filter: new StreamFilter() });
    wheel.put(pattern(MIB));
    await wheel.flush();
    const closing = assert.rejects(wheel.close(), { operation: "close", code: "ECONNRESET" });
    await Promise.all([once(peer.resetAndDestroy(), "close"), closing]);
  });

  test("a small reply to a silent peer does not wait for the deadline", async () => {
    const [handle, peer] = await pair();
    const wheel = new ReadWriteWheel({ handle, lingerTimeout: 10, closeTimeout: Infinity });
    wheel.put("bye");
    await wheel.close();
    assert.equal(textOf(await readToEnd(peer)), "bye\r\n");
  });
}

leakTest(
  "with FFI, writeTimeout sees a reader that is too slow for a write to finish",
  async () => {
    const [handle, peer] = await pair();
    const errors = [];
    const wheel = new ReadWriteWheel({
      handle,
      filter: new StreamFilter(),
      writeTimeout: 1000,
      onError: (error) => errors.push(error.code),
    });
    wheel.put(pattern(FLOOD));
    let steps = 0;
    await readSlowly(peer, 65536, 100, undefined, () => steps++ < 20);
    assert.deepEqual(errors, []);
    await wheel.closed;
    assert.deepEqual(errors, ["ETIMEDOUT"]);
    peer.close();
  },
  { ignore: !isLinux },
);
