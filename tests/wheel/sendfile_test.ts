import assert from "node:assert/strict";
import { closeSync, openSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { KernelSocket } from "../../driver/device/kernel_socket.ts";
import { ERRNO } from "../../driver/device/libc.ts";
import { SendfileWheel, StreamFilter, SysRW } from "../../mod.ts";
import { join, pattern, same, textOf, utf8 } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import {
  FLOOD,
  isLinux,
  leakTest,
  LOOPBACK,
  pair,
  plateau,
  readToEnd,
  reset,
  tempDir,
  write,
} from "../support/net.ts";
import { seeded } from "../support/random.ts";
import { ScriptedHandle } from "../support/scripted_handle.ts";

function fileOf(size) {
  const dir = tempDir();
  const path = `${dir.path}/größe 東京`;
  const bytes = pattern(size);
  Deno.writeFileSync(path, bytes);
  return { ...dir, path, bytes };
}

const BEST = isLinux ? "sendfile" : "copy";
const WITHOUT_FFI = { permissions: { read: true, write: true, net: true } };

for (const [method, options] of [[BEST, {}], ["copy", WITHOUT_FFI]]) {
  const test = (name, body) => leakTest(`${method}: ${name}`, body, options);

  test("any offset, size and block size gives the right bytes, on either end of a connection", async () => {
    using file = fileOf(300_000);
    const random = seeded(5);
    for (let round = 0; round < 30; round++) {
      const ends = await pair();
      const [handle, peer] = round % 2 ? ends : ends.toReversed();
      const offset = round === 0 ? 300_000 : random(300_000);
      const size = round % 3 ? random(300_001 - offset) : undefined;
      const blockSize = round % 5 ? 50 + random(70_000) : undefined;
      const wheel = new SendfileWheel({ handle });
      const [result, received] = await Promise.all([
        wheel.sendfile({ file: file.path, offset, size, blockSize }),
        readToEnd(peer),
        wheel.close(),
      ]);
      assert.ok(
        same(received, file.bytes.subarray(offset, size === undefined ? undefined : offset + size)),
      );
      assert.deepEqual([result.bytes, result.method, "reason" in result], [
        received.length,
        method,
        method === "copy",
      ]);
    }
  });

  test("files and records leave in the order given, and onFlushed follows", async () => {
    using file = fileOf(FLOOD);
    const [handle, peer] = await pair();
    let flushes = 0;
    const wheel = new SendfileWheel({ handle, onFlushed: () => flushes++ });
    wheel.put("one");
    wheel.sendfile(file.path);
    wheel.put("two");
    wheel.sendfile({ file: new URL(`file://${file.path}`), size: 3 });
    wheel.sendfile({ file: file.path, offset: 1, size: 2 });
    const [received] = await Promise.all([readToEnd(peer), wheel.close()]);
    assert.ok(
      same(
        received,
        join([
          utf8("one\r\n"),
          file.bytes,
          utf8("two\r\n"),
          file.bytes.subarray(0, 3),
          file.bytes.subarray(1, 3),
        ]),
      ),
    );
    assert.equal(flushes, 1);
  });

  test("a bad range or file is refused with nothing sent, and the wheel goes on", async () => {
    using file = fileOf(10);
    const [handle, peer] = await pair();
    const wheel = new SendfileWheel({ handle });
    for (
      const range of [{ offset: 11 }, { offset: -1 }, { offset: 5, size: 6 }, { size: 1.5 }, {
        size: NaN,
      }, { blockSize: 0 }]
    ) {
      await assert.rejects(wheel.sendfile({ file: file.path, ...range }), {
        operation: "sendfile",
        code: "EINVAL",
      });
    }
    await assert.rejects(wheel.sendfile(`${file.path}.missing`), {
      operation: "open",
      code: "ENOENT",
    });
    await assert.rejects(wheel.sendfile("."), /not a regular file/);
    wheel.put("fine");
    assert.equal(textOf((await Promise.all([readToEnd(peer), wheel.close()]))[0]), "fine\r\n");
  });

  test("a file that shrinks is an error, with the count of bytes unsent", async () => {
    using file = fileOf(FLOOD);
    const [handle, peer] = await pair();
    const sent = new SendfileWheel({ handle }).sendfile(file.path);
    Deno.truncateSync(file.path, FLOOD - 1000);
    const [received] = await Promise.all([
      readToEnd(peer),
      assert.rejects(sent, { operation: "sendfile", unsent: 1000, message: /ends early/ }),
    ]);
    assert.ok(same(received, file.bytes.subarray(0, FLOOD - 1000)));
  });

  test("a reset fails the transfer and all behind it, with one report", async () => {
    using file = fileOf(FLOOD);
    const [handle, peer] = await pair();
    const errors = [];
    const wheel = new SendfileWheel({ handle, onError: (error) => errors.push(error) });
    const outcomes = Promise.allSettled([wheel.sendfile(file.path), wheel.sendfile(file.path)]);
    await reset(peer);
    assert.deepEqual((await outcomes).map(({ reason }) => reason), [errors[0], errors[0]]);
    assert.ok(
      errors.length === 1 && errors[0].unsent > FLOOD && /ECONNRESET|EPIPE/.test(errors[0].code),
      errors[0],
    );
  });

  test("closing mid-transfer while new clients connect sends no byte to the wrong one", async () => {
    using file = fileOf(FLOOD);
    for (let round = 0; round < 12; round++) {
      const [handle, peer] = await pair();
      const wheel = new SendfileWheel({ handle });
      const failed = wheel.sendfile({ file: file.path, blockSize: 4000 }).catch((error) => error);
      for (let turn = 0; turn < round; turn++) await delay(0);
      // The owner may also close the connection behind the wheel's back.
      if (round % 2) wheel.destroy();
      else handle.close();
      const [newcomer, itsPeer] = await pair();
      const [received, { unsent }] = await Promise.all([readToEnd(peer), failed]);
      assert.ok(same(received, file.bytes.subarray(0, FLOOD - unsent)));
      await Promise.all([newcomer.closeWrite(), itsPeer.closeWrite()]);
      assert.equal(join(await Promise.all([readToEnd(newcomer), readToEnd(itsPeer)])).length, 0);
    }
  });

  test("200 stalled downloads do no work, and do not hold up one more", async () => {
    using file = fileOf(FLOOD);
    let writes = 0;
    const stalled = [];
    const flush = SysRW.prototype.flush;
    SysRW.prototype.flush = function (...args) {
      writes++;
      return flush.apply(this, args);
    };
    try {
      for (let count = 0; count < 200; count++) {
        const [handle, peer] = await pair();
        const wheel = new SendfileWheel({ handle });
        stalled.push({
          wheel,
          peer,
          outcome: wheel.sendfile(file.path).catch((error) => error.code),
        });
      }
      // A transfer that polled would keep this count moving.
      await plateau(() => writes);
    } finally {
      SysRW.prototype.flush = flush;
    }
    const [handle, peer] = await pair();
    const wheel = new SendfileWheel({ handle });
    assert.ok(
      same(
        (await Promise.all([readToEnd(peer), wheel.sendfile(file.path), wheel.close()]))[0],
        file.bytes,
      ),
    );
    for (const { wheel, peer, outcome } of stalled) {
      wheel.destroy();
      peer.close();
      assert.equal(await outcome, "ECANCELED");
    }
  });
}

leakTest("TLS never gets plaintext", async () => {
  using file = fileOf(1_000_000);
  using listener = Deno.listenTls({ hostname: LOOPBACK, port: 0, cert, key });
  const [handle, peer] = await Promise.all([
    listener.accept(),
    Deno.connectTls({ ...trust, port: listener.addr.port }),
  ]);
  const wheel = new SendfileWheel({ handle });
  const [result, received] = await Promise.all([
    wheel.sendfile(file.path),
    readToEnd(peer),
    wheel.close(),
  ]);
  assert.deepEqual([result.method, /TLS/.test(result.reason), same(received, file.bytes)], [
    "copy",
    true,
    true,
  ]);
});

leakTest("a handle that wraps a connection is never bypassed", async () => {
  using file = fileOf(100);
  const [handle, peer] = await pair();
  const plainWrite = handle.write.bind(handle);
  handle.write = (bytes) => plainWrite(bytes.map((byte) => ~byte));
  const wheel = new SendfileWheel({ handle });
  const [received] = await Promise.all([readToEnd(peer), wheel.sendfile(file.path), wheel.close()]);
  assert.deepEqual(received, file.bytes.map((byte) => ~byte));
});

leakTest("a file that is handed over open stays open, where it was", async () => {
  using file = fileOf(1000);
  using open = await Deno.open(file.path);
  await open.seek(7, Deno.SeekMode.Start);
  const handle = new ScriptedHandle();
  const result = await new SendfileWheel({ handle }).sendfile({
    file: open,
    offset: 2,
    blockSize: 100,
  });
  assert.deepEqual([result.method, handle.output], ["copy", file.bytes.slice(2)]);
  assert.equal(await open.seek(0, Deno.SeekMode.Current), 7);
});

leakTest("a write error at any byte of a file is counted exactly", async () => {
  using file = fileOf(60);
  for (let failWriteAt = 0; failWriteAt < 65; failWriteAt++) {
    const handle = new ScriptedHandle({ seed: failWriteAt, failWriteAt });
    const wheel = new SendfileWheel({ handle, filter: new StreamFilter() });
    wheel.sendfile({ file: file.path, blockSize: 16 });
    wheel.put(utf8("after"));
    await assert.rejects(wheel.flush(), { unsent: 65 - failWriteAt });
    assert.deepEqual(handle.output, join([file.bytes, utf8("after")]).slice(0, failWriteAt));
  }
});

leakTest("sendfile finds an IPv6 socket", async () => {
  using file = fileOf(100);
  const [peer, handle] = await pair("::1");
  await write(peer, "unread");
  const wheel = new SendfileWheel({ handle });
  const [result, received] = await Promise.all([
    wheel.sendfile(file.path),
    readToEnd(peer),
    wheel.close(),
  ]);
  assert.deepEqual([result.method, received], [BEST, file.bytes]);
}, { ignore: !Deno.networkInterfaces().some(({ address }) => address === "::1") });

leakTest("when sendfile(2) fails, it is not called again, and the rest is copied", async () => {
  using file = fileOf(1_000_000);
  const { sendfile } = KernelSocket.prototype;
  const errnos = { EPERM: 1, EIO: 5, EINVAL: 22, EOPNOTSUPP: 95, "error 121": 121 };
  try {
    for (const [name, errno] of Object.entries(errnos)) {
      let calls = 0;
      KernelSocket.prototype.sendfile = function (...args) {
        return ++calls === 1 ? sendfile.apply(this, args) : -errno;
      };
      const [handle, peer] = await pair();
      const wheel = new SendfileWheel({ handle });
      const [result, received] = await Promise.all([
        wheel.sendfile({ file: file.path, blockSize: 10_000 }),
        readToEnd(peer),
        wheel.close(),
      ]);
      const reason = `sendfile(2) failed with ${name}`;
      assert.deepEqual([calls, result], [2, { bytes: 1_000_000, method: "copy", reason }]);
      assert.ok(same(received, file.bytes));
    }
  } finally {
    KernelSocket.prototype.sendfile = sendfile;
  }
}, { ignore: !isLinux });

/** Returns the descriptors that `KernelSocket` accepts as the socket of `conn`. */
function descriptorsOf(conn) {
  return [...Array(1024).keys()].filter((fd) => typeof KernelSocket.of(conn, fd) !== "string");
}

leakTest("a descriptor is accepted only if it has the connection's addresses", async () => {
  const ends = await pair();
  const [ofOne, ofOther] = ends.map(descriptorsOf);
  for (const conn of ends) conn.close();
  assert.deepEqual([ofOne.length, ofOther.length], [1, 1]);
  assert.notEqual(ofOne[0], ofOther[0]);
}, { ignore: !isLinux });

leakTest("a descriptor that has passed to another client is never written to", async () => {
  const file = openSync("LICENSE", "r");
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  const [handle, peer] = await pair();
  const [fd] = descriptorsOf(handle);
  const socket = KernelSocket.of(handle, fd);
  handle.close();

  // Linux assigns the lowest free descriptor, so a new connection soon gets the same one.
  const newcomers = [];
  while (!newcomers.some((conn) => descriptorsOf(conn).includes(fd))) {
    assert.ok(newcomers.length < 40, "the descriptor was never reused");
    newcomers.push(...await Promise.all([listener.accept(), Deno.connect(listener.addr)]));
  }
  const result = socket.sendfile(file, 0, 100);
  await Promise.all(newcomers.map((conn) => conn.closeWrite()));
  const leaked = join(await Promise.all(newcomers.map(readToEnd)));
  peer.close();
  closeSync(file);
  assert.deepEqual([leaked.length, result], [0, -ERRNO.EBADF]);
}, { ignore: !isLinux });

leakTest("a file that claims to be empty is sent with what it holds", async () => {
  const [handle, peer] = await pair();
  const wheel = new SendfileWheel({ handle });
  const [result, received] = await Promise.all([
    wheel.sendfile("/proc/version"),
    readToEnd(peer),
    wheel.close(),
  ]);
  assert.deepEqual([result.method, textOf(received)], [
    "copy",
    Deno.readTextFileSync("/proc/version"),
  ]);
}, { ignore: !isLinux });

leakTest("a driver that sends messages refuses a file, and the wheel goes on", async () => {
  const handle = new ScriptedHandle();
  const driver = Object.defineProperty(new SysRW(), "keepsBoundaries", { value: true });
  const wheel = new SendfileWheel({ handle, driver });
  await assert.rejects(wheel.sendfile("LICENSE"), { operation: "sendfile", code: "ENOTSUP" });
  wheel.put("fine");
  await wheel.flush();
  assert.equal(textOf(handle.output), "fine\r\n");
});

leakTest("a file counts as bytes written, and is copied if a trace must see it", async () => {
  using file = fileOf(1_000_000);
  const traced = [];
  for (const trace of [false, (_direction, bytes) => traced.push(bytes)]) {
    const [handle, peer] = await pair();
    const wheel = new SendfileWheel({ handle, trace });
    const [result] = await Promise.all([wheel.sendfile(file.path), readToEnd(peer), wheel.close()]);
    assert.deepEqual([result.method, wheel.bytesWritten], [trace ? "copy" : BEST, 1_000_000]);
  }
  assert.ok(same(join(traced), file.bytes));
});
