import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { setImmediate, setTimeout as delay } from "node:timers/promises";
import { ReadWriteWheel, StreamFilter, SysRW, WheelError } from "../../mod.ts";
import { join, pattern, same, split, textOf, utf8 } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import {
  captured,
  FLOOD,
  leakTest,
  LOOPBACK,
  pair,
  plateau,
  readToEnd,
  reset,
  resetAfterReply,
  until,
  write,
} from "../support/net.ts";
import { seeded } from "../support/random.ts";
import { ScriptedHandle } from "../support/scripted_handle.ts";

function watched(options) {
  const errors = [];
  const wheel = new ReadWriteWheel({ onError: (error) => errors.push(error), ...options });
  return {
    wheel,
    errors,
    summary: () => errors.map(({ operation, code }) => `${operation} ${code}`),
  };
}

Deno.test("a write error at any byte leaves an exact prefix, one report and no promise pending", async () => {
  const data = pattern(120);
  for (let failWriteAt = 0; failWriteAt < data.length; failWriteAt++) {
    const handle = new ScriptedHandle({ seed: failWriteAt, failWriteAt });
    const { wheel, errors } = watched({ handle, filter: new StreamFilter(), highMark: 30 });
    const promises = [
      ...split(data, [9, 1, 20]).map((chunk) => wheel.send(chunk)),
      wheel.flush(),
      wheel.shutdownOutput(),
      wheel.close(),
    ];
    const outcomes = await Promise.allSettled(promises);
    assert.deepEqual(handle.output, data.slice(0, failWriteAt));
    assert.deepEqual(errors.map(({ operation, code, unsent }) => [operation, code, unsent]), [[
      "write",
      "EPIPE",
      data.length - failWriteAt,
    ]]);
    assert.deepEqual(outcomes.slice(-3).map(({ reason }) => reason), [
      errors[0],
      errors[0],
      errors[0],
    ]);
    assert.equal(handle.closes, 1);
  }
});

Deno.test("an echo that is cut off anywhere accounts for every octet", async () => {
  const input = pattern(200);
  for (let seed = 0; seed < 600; seed++) {
    const random = seeded(seed);
    const fault = ["failReadAt", "failWriteAt", "destroy", "close", "throw"][seed % 5];
    const at = random(190);
    const handle = new ScriptedHandle({ seed, input, most: 1 + random(9), [fault]: at });
    let queued = 0;
    const { wheel, errors } = watched({
      handle,
      filter: new StreamFilter(),
      highMark: 1 + random(40),
      onInput(chunk) {
        queued += chunk.length;
        const sent = wheel.send(chunk);
        if (queued > at && fault === "throw") throw new Error("handler");
        if (queued > at && fault in wheel) return wheel[fault]();
        return seed % 2 ? sent : undefined;
      },
    });
    await wheel.closed;
    await setImmediate();
    const unsent = errors[0]?.unsent ?? 0;
    assert.deepEqual(handle.output, input.slice(0, queued - unsent), `seed ${seed}`);
    const isLossless = fault === "close" || (fault === "destroy" && unsent === 0);
    assert.deepEqual([errors.length, handle.closes], [isLossless ? 0 : 1, 1], `seed ${seed}`);
  }
});

leakTest("a reset during a read is reported once, and later output does not throw", async () => {
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  const gone = resetAfterReply(listener.addr.port, "a\n");
  const { wheel, summary } = watched({
    handle: await listener.accept(),
    onInput: (line, wheel) => wheel.put(line),
  });
  await Promise.all([gone, wheel.closed]);
  assert.equal(wheel.put("more"), true);
  await assert.rejects(wheel.send("more"), { code: "ECONNRESET" });
  assert.deepEqual(summary(), ["read ECONNRESET"]);
});

leakTest("a reset during a write is reported with the octets unsent", async () => {
  const [handle, peer] = await pair();
  const { wheel, errors } = watched({ handle, filter: new StreamFilter() });
  const sent = wheel.send(new Uint8Array(FLOOD));
  await reset(peer);
  await assert.rejects(sent, WheelError);
  assert.equal(errors.length, 1);
  assert.ok(
    errors[0].unsent > 0 && errors[0].unsent < FLOOD && /ECONNRESET|EPIPE/.test(errors[0].code),
  );
});

leakTest("output after the peer has closed the wheel is reported once", async () => {
  const [handle, peer] = await pair();
  const { wheel, errors } = watched({ handle, onInput: assert.fail });
  peer.close();
  await wheel.closed;
  wheel.put("a");
  wheel.put("b");
  wheel.send("c");
  await assert.rejects(wheel.flush(), (error) => error === errors[0]);
  assert.deepEqual(errors.map(({ code, unsent }) => [code, unsent]), [["EPIPE", 3]]);
});

for (
  const [option, operation] of [["closeTimeout", "close"], ["writeTimeout", "write"], [
    "idleTimeout",
    "read",
  ]]
) {
  leakTest(`${option} ends a peer that never reads, which gets an exact prefix`, async () => {
    const [handle, peer] = await pair();
    const { wheel, errors } = watched({ handle, filter: new StreamFilter(), [option]: 40 });
    wheel.put(pattern(FLOOD));
    await assert.rejects(wheel.close(), {
      operation,
      code: "ETIMEDOUT",
      message: new RegExp(option),
    });
    assert.equal(errors.length, 1);
    assert.ok(same(await readToEnd(peer), pattern(FLOOD).subarray(0, FLOOD - errors[0].unsent)));
  });
}

leakTest("idleTimeout ends a peer that never writes", async () => {
  const [handle, peer] = await pair();
  await assert.rejects(Array.fromAsync(new ReadWriteWheel({ handle, idleTimeout: 10 })), {
    code: "ETIMEDOUT",
  });
  assert.equal((await readToEnd(peer)).length, 0);
});

leakTest("destroy does not flush, and counts exactly what it gives up", async () => {
  for (const size of [10, FLOOD]) {
    const [handle, peer] = await pair();
    const { wheel, errors } = watched({ handle, filter: new StreamFilter() });
    wheel.put(pattern(size), utf8("tail"));
    wheel.destroy();
    const received = await readToEnd(peer);
    await wheel.closed;
    assert.equal(received.length + (errors[0]?.unsent ?? 0), size + 4);
    assert.ok(same(received, join([pattern(size), utf8("tail")]).subarray(0, received.length)));
  }
});

leakTest("close over TLS delivers everything", async () => {
  using listener = Deno.listenTls({ hostname: LOOPBACK, port: 0, cert, key });
  const [handle, peer] = await Promise.all([
    listener.accept(),
    Deno.connectTls({ ...trust, port: listener.addr.port }),
  ]);
  const wheel = new ReadWriteWheel({ handle, filter: new StreamFilter() });
  wheel.put(pattern(FLOOD));
  const [received] = await Promise.all([readToEnd(peer), wheel.close()]);
  assert.ok(same(received, pattern(FLOOD)));
});

for (
  const [name, onInput, operation] of [
    ["a handler that throws", () => assert.fail("boom"), "handler"],
    ["a handler that rejects", () => Promise.reject(new Error("boom")), "handler"],
    ["bad input", () => {}, "filter"],
  ]
) {
  leakTest(`after ${name}, queued replies and a last word still go out`, async () => {
    const [handle, peer] = await pair();
    const wheel = new ReadWriteWheel({
      handle,
      onInput: (line) => (wheel.put(line), onInput()),
      onError: (error) => wheel.put(error.operation),
    });
    await write(peer, "good\n\xff\nunread\n");
    assert.equal(textOf(await readToEnd(peer)), `good\r\n${operation}\r\n`);
    await wheel.closed;
  });
}

Deno.test("a loop gets the records that were read before it gets the error", async () => {
  const wheel = new ReadWriteWheel({
    handle: new ScriptedHandle({ input: utf8("a\nb\n"), most: 999, failWriteAt: 0 }),
  });
  using logged = captured();
  const lines = [];
  await assert.rejects(async () => {
    for await (const line of wheel) {
      lines.push(line);
      wheel.put("reply");
      await wheel.closed;
    }
  }, { code: "EPIPE" });
  await plateau(() => logged.length);
  assert.deepEqual([lines, logged.length], [["a", "b"], 0]);
});

Deno.test("with no onError, a failure goes to whoever awaits it, or else to the console once", async () => {
  using logged = captured();
  const failing = () =>
    new ReadWriteWheel({ handle: new ScriptedHandle({ failWriteAt: 1 }), highMark: 1 });
  await assert.rejects(failing().send("a"), { code: "EPIPE" });
  const closing = failing();
  closing.put("a");
  await assert.rejects(closing.close(), { code: "EPIPE" });
  assert.equal(await plateau(() => logged.length), 0);
  const ignored = failing();
  ignored.send("a");
  ignored.flush();
  ignored.close();
  await until(() => logged.length > 0);
  assert.deepEqual([await plateau(() => logged.length), logged[0].unsent], [1, 2]);
});

leakTest("a signal destroys the wheel, and no listener stays on it", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const [near, far] = await pair();
  const aborted = new ReadWriteWheel({ handle: near, signal });
  await new ReadWriteWheel({ handle: new ScriptedHandle(), signal }).close();
  assert.equal(getEventListeners(signal, "abort").length, 1);
  const reading = Array.fromAsync(aborted);
  controller.abort();
  await assert.rejects(reading, { code: "ECANCELED", cause: signal.reason });
  assert.deepEqual([getEventListeners(signal, "abort").length, (await readToEnd(far)).length], [
    0,
    0,
  ]);
});

Deno.test("a driver that gives no word of its progress is not taken for stalled", async () => {
  const driver = new SysRW();
  driver.flush = (handle) => SysRW.prototype.flush.call(driver, handle);
  const handle = { write: () => delay(2, 1) };
  const wheel = new ReadWriteWheel({ handle, driver, writeTimeout: 40, idleTimeout: 40 });
  wheel.put("x".repeat(60));
  await wheel.close();
  assert.equal(driver.put([]), 0);
});

Deno.test("an error is not lost on a reader that never comes back", async () => {
  for (
    const readOne of [
      (wheel) => wheel.readable.getReader().read(),
      (wheel) => wheel[Symbol.asyncIterator]().next(),
    ]
  ) {
    using logged = captured();
    const wheel = new ReadWriteWheel({
      handle: new ScriptedHandle({ input: utf8("a\n"), failWriteAt: 0 }),
    });
    await readOne(wheel);
    wheel.put("b");
    await plateau(() => logged.length);
    await wheel.close();
    assert.deepEqual(logged.map(({ code }) => code), ["EPIPE"]);
  }
});
