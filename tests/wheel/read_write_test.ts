import assert from "node:assert/strict";
import {
  BlockFilter,
  HttpResponse,
  LineFilter,
  ReadWriteWheel,
  SimpleHttpFilter,
  StreamFilter,
  XmlFilter,
} from "../../mod.ts";
import { pattern, same, textOf, utf8 } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import {
  connect,
  FLOOD,
  leakTest,
  LOOPBACK,
  pair,
  plateau,
  readToEnd,
  readUntil,
  until,
  write,
} from "../support/net.ts";
import { ScriptedHandle } from "../support/scripted_handle.ts";

leakTest(
  "a peer that half-closes still gets the replies of an async handler, in order",
  async () => {
    const [handle, peer] = await pair();
    const wheel = new ReadWriteWheel({
      handle,
      async onInput(line, wheel) {
        if (line === "a") await Deno.stat(".");
        await wheel.send(line.toUpperCase());
      },
    });
    await write(peer, "a\nb\nc");
    await peer.closeWrite();
    assert.equal(textOf(await readToEnd(peer)), "A\r\nB\r\nC\r\n");
    await wheel.closed;
  },
);

leakTest("with onEnd, output stays open until the owner closes it", async () => {
  const [handle, peer] = await pair();
  const ended = Promise.withResolvers();
  const wheel = new ReadWriteWheel({ handle, onInput: assert.fail, onEnd: ended.resolve });
  await peer.closeWrite();
  assert.equal(await ended.promise, wheel);
  wheel.put("late");
  await wheel.close();
  assert.equal(textOf(await readToEnd(peer)), "late\r\n");
  assert.throws(() => wheel.put("too late"), { operation: "write", code: "EPIPE", unsent: 10 });
});

leakTest("a loop can stop, switch filters with no byte lost, and go on", async () => {
  const [handle, peer] = await pair();
  await write(peer, "BINARY\n\x02\xff\n\x01");
  await using wheel = new ReadWriteWheel({ handle });
  for await (const line of wheel) if (line === "BINARY") break;
  const blocks = wheel.setFilter(new BlockFilter({ prefixBytes: 1 }));
  await write(peer, "\x07");
  await peer.closeWrite();
  assert.deepEqual(await Array.fromAsync(blocks), [Uint8Array.of(255, 10), Uint8Array.of(7)]);
  blocks.put(utf8("ok"));
  await blocks.shutdownOutput();
  assert.equal(textOf(await readToEnd(peer)), "\x02ok");
});

Deno.test("a handler can switch filters back and forth", async () => {
  const [lines, xml] = [new LineFilter(), new XmlFilter({ notStreaming: true })];
  const seen = [];
  await new ReadWriteWheel({
    handle: new ScriptedHandle({ input: utf8("one\n<a/>two\n<b/>three"), most: 30 }),
    filter: lines,
    onInput(record, wheel) {
      seen.push(String(record));
      wheel.setInputFilter(wheel.inputFilter === lines ? xml : lines);
    },
  }).closed;
  assert.deepEqual(seen, ["one", "<a/>", "two", "<b/>", "three"]);
});

Deno.test("nothing is read ahead of the consumer, or while input is paused", async () => {
  const handle = new ScriptedHandle({ input: utf8("a\nb\nc\n"), most: 1 });
  const wheel = new ReadWriteWheel({ handle });
  const records = wheel[Symbol.asyncIterator]();
  assert.equal(await plateau(() => handle.reads), 0);
  assert.equal((await records.next()).value, "a");
  assert.equal(await plateau(() => handle.reads), 2);
  wheel.pauseInput();
  const next = records.next();
  assert.equal(await plateau(() => handle.reads), 2);
  wheel.resumeInput();
  assert.equal((await next).value, "b");
  wheel.shutdownInput();
  assert.equal((await records.next()).done, true);
});

leakTest(
  "the marks and the flush are announced once each, and send waits between them",
  async () => {
    const [handle, peer] = await pair();
    const events = [];
    const wheel = new ReadWriteWheel({
      handle,
      filter: new StreamFilter(),
      highMark: 1000,
      lowMark: 10,
      onHigh: () => events.push("high"),
      onLow: () => events.push("low"),
      onFlushed: () => events.push("flushed"),
    });
    assert.equal(wheel.put(new Uint8Array(999)), false);
    const sent = wheel.send(new Uint8Array(FLOOD)).then(() => events.push("sent"));
    assert.deepEqual([wheel.queuedOctets, wheel.queuedMessages], [FLOOD + 999, 2]);
    assert.ok(await plateau(() => wheel.queuedOctets) > 0);
    assert.deepEqual(events, ["high"]);
    const received = readToEnd(peer);
    await sent;
    await wheel.close();
    assert.equal((await received).length, FLOOD + 999);
    assert.deepEqual(events.toSorted(), ["flushed", "high", "low", "sent"]);
  },
);

leakTest("a slow consumer holds a fast producer back, and then gets every byte", async () => {
  const [near, far] = await pair();
  const block = pattern(65536);
  const gate = Promise.withResolvers();
  let received = 0, sent = 0, mostQueued = 0;
  const consumer = new ReadWriteWheel({
    handle: far,
    filter: new StreamFilter(),
    onInput: (chunk) => (received += chunk.length, gate.promise),
  });
  const producer = new ReadWriteWheel({ handle: near, filter: new StreamFilter() });
  const producing = (async () => {
    for (; sent < FLOOD; sent += block.length) {
      await producer.send(block);
      mostQueued = Math.max(mostQueued, producer.queuedOctets);
    }
    await producer.close();
  })();
  assert.ok(await plateau(() => sent) < FLOOD);
  assert.ok(received <= 65536);
  gate.resolve();
  await Promise.all([producing, consumer.closed]);
  assert.deepEqual([received, mostQueued < 262144], [FLOOD, true]);
});

leakTest("close delivers everything to a peer that is itself still sending", async () => {
  const [handle, peer] = await pair();
  const wheel = new ReadWriteWheel({ handle, filter: new StreamFilter() });
  wheel.put(pattern(FLOOD));
  const closing = wheel.close();
  await write(peer, new Uint8Array(FLOOD));
  assert.ok(same(await readToEnd(peer), pattern(FLOOD)));
  await closing;
});

leakTest("readable and writable plug into Web Streams", async () => {
  const [handle, peer] = await pair();
  const wheel = new ReadWriteWheel({ handle });
  await write(peer, "a\nb\n");
  await peer.closeWrite();
  await wheel.readable.pipeTo(wheel.writable);
  assert.equal(textOf(await readToEnd(peer)), "a\r\nb\r\n");
  await wheel.closed;
});

Deno.test("separate handles are read, written and closed", async () => {
  const [inputHandle, outputHandle] = [
    new ScriptedHandle({ input: utf8("a\n") }),
    new ScriptedHandle(),
  ];
  const outputFilter = new LineFilter({ terminator: ";" });
  await new ReadWriteWheel({
    inputHandle,
    outputHandle,
    outputFilter,
    onInput: (line, wheel) => wheel.put(line),
  }).closed;
  assert.deepEqual([textOf(outputHandle.output), inputHandle.closes, outputHandle.closes], [
    "a;",
    1,
    1,
  ]);
});

leakTest("declining an upgrade later frees the request behind it, with no new bytes", async () => {
  const [handle, peer] = await pair();
  const uris = [];
  await using wheel = new ReadWriteWheel({
    handle,
    filter: new SimpleHttpFilter(),
    onInput: ({ uri }) => uris.push(uri),
  });
  await write(peer, "CONNECT a:1 HTTP/1.1\r\n\r\nGET /next HTTP/1.1\r\n\r\n");
  await until(() => uris.length === 1);
  wheel.put(new HttpResponse({ status: 403 }));
  await until(() => uris[1] === "/next");
  peer.close();
});

/** Greets in the clear, and then relays to a listener with Deno's own TLS. */
async function startTlsPeer(greeting, onSecure) {
  const [relay, handle] = await pair();
  await write(relay, greeting);
  const done = (async () => {
    using listener = Deno.listenTls({ hostname: LOOPBACK, port: 0, cert, key });
    await readUntil(relay, "STARTTLS\r\n");
    const [secure, inner] = await Promise.all([listener.accept(), connect(listener.addr.port)]);
    const pipes = [[relay, inner], [inner, relay]].map(([from, to]) =>
      from.readable.pipeTo(to.writable)
    );
    await Promise.allSettled([onSecure(secure), ...pipes]);
  })();
  return { handle, done };
}

leakTest("startTls upgrades in place, and what is put meanwhile is encrypted", async () => {
  const { handle, done } = await startTlsPeer(
    "READY\n",
    (secure) =>
      new ReadWriteWheel({ handle: secure, onInput: (line, wheel) => wheel.put(`${line}!`) })
        .closed,
  );
  const wheel = new ReadWriteWheel({ handle });
  const lines = [];
  for await (const line of wheel) {
    if (lines.push(line) === 2) break;
    wheel.put("STARTTLS");
    wheel.startTls(trust);
    wheel.put("secret");
  }
  assert.deepEqual([lines, "handshake" in wheel.handle], [["READY", "secret!"], true]);
  await Promise.all([wheel.close(), done]);
});

for (
  const [name, greeting, options, code] of [[
    "plaintext is buffered",
    "READY\ninjected",
    trust,
    "EPROTO",
  ], ["the certificate is not trusted", "READY\n", {}, "EPROTO"]]
) {
  leakTest(`startTls fails, and sends nothing more, when ${name}`, async () => {
    const { handle, done } = await startTlsPeer(
      greeting,
      (secure) => secure.handshake().finally(() => secure.close()),
    );
    const errors = [];
    await new ReadWriteWheel({
      handle,
      onError: (error) => errors.push([error.operation, error.code, error.unsent]),
      async onInput(_, wheel) {
        wheel.put("STARTTLS");
        const upgraded = wheel.startTls(options);
        wheel.put("secret");
        await upgraded;
      },
    }).closed;
    await done;
    assert.deepEqual(errors, [["tls", code, 8]]);
  });
}
