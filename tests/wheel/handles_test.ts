// One suite for every kind of handle. Each kind gives the two ends of a connection.
import assert from "node:assert/strict";
import { once } from "node:events";
import { open } from "node:fs/promises";
import net from "node:net";
import { createGzip, gunzipSync } from "node:zlib";
import { Duplex, PassThrough, Readable, Writable } from "node:stream";
import { handlePair, ReadWriteWheel, SocketFactory, StreamFilter } from "../../mod.ts";
import { join, pattern, same, textOf, utf8 } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import {
  captured,
  FLOOD,
  leakTest,
  LOOPBACK,
  pair,
  plateau,
  tempDir,
  until,
} from "../support/net.ts";
import { DENO, output } from "../support/process.ts";

const both = (handles) => handles.map((handle) => ({ handle }));

async function nodeSockets() {
  const server = net.createServer({ pauseOnConnect: true }).listen(0, LOOPBACK);
  await once(server, "listening");
  const near = net.connect(server.address().port, LOOPBACK);
  const [far] = await once(server, "connection");
  server.close();
  return both([near, far]);
}

const KINDS = {
  TCP: async () => both(await pair()),
  async "a Unix socket"() {
    using dir = tempDir();
    using listener = Deno.listen({ transport: "unix", path: `${dir.path}/socket` });
    return both(await Promise.all([listener.accept(), Deno.connect(listener.addr)]));
  },
  async "TLS from a listener"() {
    const accepted = Promise.withResolvers();
    await using server = SocketFactory.listen({ tls: { cert, key }, onSuccess: accepted.resolve });
    const client = await Deno.connectTls({ ...trust, port: server.port });
    await client.handshake();
    return both([await accepted.promise, client]);
  },
  handlePair: () => both(handlePair()),
  "pairs of Web Streams"() {
    const [there, back] = [new TransformStream(), new TransformStream()];
    return both([
      { readable: back.readable, writable: there.writable },
      { readable: there.readable, writable: back.writable },
    ]);
  },
  "separate Web Streams"() {
    const [there, back] = [new TransformStream(), new TransformStream()];
    return [
      { inputHandle: back.readable, outputHandle: there.writable },
      { inputHandle: there.readable, outputHandle: back.writable },
    ];
  },
  "Node sockets": nodeSockets,
  "separate Node streams"() {
    const [there, back] = [new PassThrough(), new PassThrough()];
    return [{ inputHandle: back, outputHandle: there }, { inputHandle: there, outputHandle: back }];
  },
  /** Each direction passes through a `cat` of its own. */
  "the pipes of children"(children) {
    const [there, back] = [0, 1].map(() =>
      new Deno.Command("cat", { stdin: "piped", stdout: "piped", stderr: "null" }).spawn()
    );
    children.push(there.status, back.status);
    return [
      { inputHandle: back.stdout, outputHandle: there.stdin },
      { inputHandle: there.stdout, outputHandle: back.stdin },
    ];
  },
};

/** Each kind, and TLS that the wheels start over two of them. */
const CONNECTORS = [
  ...Object.entries(KINDS).map(([name, make]) => [name, make, false]),
  ["startTls on handlePair", KINDS.handlePair, true],
  ["startTls on separate Web Streams", KINDS["separate Web Streams"], true],
];

for (const [kind, make, startsTls] of CONNECTORS) {
  const test = (promise, body) =>
    leakTest(`${kind}: ${promise}`, async () => {
      const [children, errors] = [[], []];
      const [near, far] = (await make(children)).map((handles) =>
        new ReadWriteWheel({
          ...handles,
          filter: new StreamFilter(),
          onError: (error) => errors.push(error),
        })
      );
      if (startsTls) await Promise.all([near.startTls({ cert, key }), far.startTls(trust)]);
      await body(near, far, errors);
      await Promise.all([near.closed, far.closed, ...children]);
    });

  test("bytes arrive in order both ways at once", async (near, far, errors) => {
    const data = pattern(3_000_000);
    const received = await Promise.all([near, far].map(async (wheel) => {
      for (let at = 0, size = 1; at < data.length; size = size * 7 % 100_003) {
        wheel.put(data.subarray(at, at += size));
      }
      wheel.shutdownOutput();
      return join(await Array.fromAsync(wheel));
    }));
    assert.deepEqual([received.map((bytes) => same(bytes, data)), errors], [[true, true], []]);
  });

  test("a reader that waits holds the writer back", async (near, far, errors) => {
    const block = pattern(65536);
    let sent = 0;
    const producing = (async () => {
      for (; sent < FLOOD; sent += block.length) await near.send(block);
      await near.close();
    })();
    assert.ok(await plateau(() => sent) < FLOOD / 2);
    let received = 0;
    for await (const chunk of far) received += chunk.length;
    await Promise.all([far.close(), producing]);
    assert.deepEqual([received, errors], [FLOOD, []]);
  });

  test("an end that has half-closed still gets its reply", async (near, far, errors) => {
    far.put(utf8("question"));
    far.shutdownOutput();
    assert.equal(textOf(await Array.fromAsync(near)), "question");
    near.put(utf8("answer"));
    near.close();
    assert.deepEqual([textOf(await Array.fromAsync(far)), errors], ["answer", []]);
  });

  test("close delivers all to a peer that is blocked in writing", async (near, far, errors) => {
    near.put(pattern(FLOOD));
    const closing = near.close();
    far.put(new Uint8Array(FLOOD));
    await far.flush();
    assert.ok(same(join(await Array.fromAsync(far)), pattern(FLOOD)));
    await Promise.all([far.close(), closing]);
    assert.deepEqual(errors, []);
  });

  test("abort ends a pending read and write, with one error", async (near, far, errors) => {
    const pending = Promise.allSettled([Array.fromAsync(near), near.send(pattern(FLOOD))]);
    await plateau(() => near.queuedOctets);
    const reason = new Error("enough");
    near.abort(reason);
    assert.deepEqual((await pending).map((outcome) => outcome.reason), [errors[0], errors[0]]);
    assert.deepEqual([errors.length, errors[0].cause, errors[0].unsent > 0], [1, reason, true]);
    const chunks = [];
    // The peer meets an end or an error, as its kind of device has it, after an exact prefix.
    await Array.fromAsync(far, (chunk) => chunks.push(chunk)).catch(() => {});
    const received = join(chunks);
    assert.ok(
      received.length < FLOOD && same(received, pattern(FLOOD).subarray(0, received.length)),
    );
    far.destroy();
  });
}

leakTest("a child that replies only at the end of its input is read whole", async () => {
  const child = new Deno.Command("sort", { stdin: "piped", stdout: "piped" }).spawn();
  await using wheel = new ReadWriteWheel({ inputHandle: child.stdout, outputHandle: child.stdin });
  wheel.put("b", "c", "a");
  await wheel.shutdownOutput();
  assert.deepEqual([await Array.fromAsync(wheel), (await child.status).code], [["a", "b", "c"], 0]);
});

Deno.test("a stream that goes one way is a handle by itself, or beside another kind", async () => {
  const written = [];
  const [near, far] = handlePair();
  const relay = (options) =>
    new ReadWriteWheel({ ...options, onInput: (l, wheel) => wheel.put(l) });
  relay({ inputHandle: new Blob(["a\nb"]).stream(), outputHandle: near });
  await relay({
    inputHandle: far,
    outputHandle: new Writable({ write: (chunk, _, done) => done(void written.push(chunk)) }),
  }).closed;
  assert.equal(textOf(written), "a\r\nb\r\n");
  const handle = Readable.from([utf8("c\nd\n")]);
  assert.deepEqual(await Array.fromAsync(new ReadWriteWheel({ handle })), ["c", "d"]);
});

Deno.test("close ends a WritableStream in good order, and reports its failure to end", async () => {
  const events = [];
  const sink = (close) =>
    new WritableStream({
      // A sink may take the buffer of what it is given.
      write: (chunk) => events.push(textOf(structuredClone(chunk, { transfer: [chunk.buffer] }))),
      abort: () => events.push("abort"),
      close,
    });
  const wheel = new ReadWriteWheel({ handle: sink(() => events.push("close")) });
  await wheel.send("a").then(() => wheel.flush());
  wheel.put("b");
  await wheel.close();
  assert.deepEqual(events, ["a\r\n", "b\r\n", "close"]);
  const failing = new ReadWriteWheel({
    handle: sink(() => Promise.reject(new Error("disk full"))),
  });
  await assert.rejects(failing.close(), { operation: "close", message: /disk full/ });
});

Deno.test("a source that never ends does not hold up a close", async () => {
  const wheel = new ReadWriteWheel({
    inputHandle: new ReadableStream({ pull: (controller) => controller.enqueue(utf8("y\n")) }),
    outputHandle: new WritableStream(),
    lingerTimeout: 10,
  });
  wheel.put("bye");
  await wheel.close();
  assert.equal(wheel.isClosing, true);
});

Deno.test("a stream that fails, or gives text, fails the wheel with the cause", async () => {
  const broken = new Duplex({ read: () => broken.destroy(new Error("unplugged")), write() {} });
  for (
    const [handle, message] of [
      [new ReadableStream({ pull: () => Promise.reject(new Error("unplugged")) }), /unplugged/],
      [broken, /unplugged/],
      [new Duplex({ read() {}, write() {} }).destroy(), /destroyed/],
      [ReadableStream.from(["text"]), /type string, not a Uint8Array/],
      [Readable.from(["text"]), /type string, not a Uint8Array/],
    ]
  ) {
    await assert.rejects(Array.fromAsync(new ReadWriteWheel({ handle })), {
      operation: "read",
      message,
    });
  }
});

Deno.test("what is no handle is refused by name", async () => {
  const [handle] = handlePair();
  const locked = new ReadableStream();
  locked.getReader();
  for (
    const [options, message] of [
      [{}, /without a "handle"/],
      [{ handle: Promise.resolve(handle) }, /Promise as "handle": await it/],
      [{ handle: "127.0.0.1:80" }, /string as "handle"/],
      [{ handle: new EventTarget() }, /EventTarget as "handle"/],
      [{ inputHandle: new WritableStream(), outputHandle: handle }, /"inputHandle".*can be read/],
      [{ inputHandle: handle, outputHandle: new Readable() }, /"outputHandle".*can be written/],
      [{ inputHandle: {}, outputHandle: handle }, /Object as "inputHandle"/],
      [{ handle: locked }, /locked/],
      [{ handle: new PassThrough().setEncoding("utf8") }, /setEncoding/],
    ]
  ) assert.throws(() => new ReadWriteWheel(options), { name: "TypeError", message });
  const file = await open(new URL(import.meta.url));
  await assert.rejects(Array.fromAsync(new ReadWriteWheel({ handle: file })), /neither a count/);
  await until(() => file.fd === -1);
});

Deno.test("standard output stays open, in each of its forms", async () => {
  const program = `import { ReadWriteWheel } from "./mod.ts";
    for (const handle of [Deno.stdout, Deno.stdout.writable, process.stdout, Deno.stdout.writable]) {
      const wheel = new ReadWriteWheel({ outputHandle: handle });
      wheel.put("line");
      await wheel.close();
    }`;
  assert.equal(await output([DENO, "eval", program]), "line\r\n".repeat(4));
});

Deno.test("close leaves what comes out of a Node Transform to its reader", async () => {
  const gzip = createGzip();
  const wheel = new ReadWriteWheel({ outputHandle: gzip, filter: new StreamFilter() });
  wheel.put(pattern(10_000));
  await wheel.close();
  assert.ok(same(gunzipSync(join(await Array.fromAsync(gzip))), pattern(10_000)));
});

Deno.test("a source that is always ready does not keep timers from firing", async () => {
  const handle = new ReadableStream({ pull: (controller) => controller.enqueue(utf8("y\n")) });
  const wheel = new ReadWriteWheel({ handle, onInput() {} });
  setTimeout(() => wheel.destroy());
  await wheel.closed;
  assert.equal(wheel.isClosedByOwner, true);
});

Deno.test("two wheels that read with one filter are warned of, once", async () => {
  using warnings = captured("warn");
  const filter = new StreamFilter();
  const make = () => new ReadWriteWheel({ handle: handlePair()[0], filter });
  await make().close();
  make().setFilter(new StreamFilter());
  make();
  assert.equal(warnings.length, 0);
  make(), make();
  assert.deepEqual(warnings.map((text) => /clone\(\)/.test(text)), [true]);
  assert.throws(
    () => new ReadWriteWheel({ handle: handlePair()[0], filter: () => filter }),
    /no Filter/,
  );
});
