// What a wheel can tell about its connection: addresses, counters, traces and offsets.
import assert from "node:assert/strict";
import { defineFilter, handlePair, LineFilter, ReadWriteWheel } from "../../mod.ts";
import { latin1, textOf, utf8 } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import { captured, leakTest, pair } from "../support/net.ts";

leakTest("a wheel has its addresses, and counts and traces plaintext across startTls", async () => {
  const [near, far] = await pair();
  const traced = { in: "", out: "" };
  const server = new ReadWriteWheel({ handle: far });
  const client = new ReadWriteWheel({
    handle: near,
    trace(direction, bytes, wheel) {
      assert.equal(wheel, client);
      traced[direction] += textOf(bytes);
    },
  });
  client.put("STARTTLS");
  await server.receive();
  assert.equal(client.tls, undefined);
  await Promise.all([server.startTls({ cert, key }), client.startTls(trust)]);
  client.put("secret");
  server.put(`${await server.receive()}!`);
  assert.equal(await client.receive(), "secret!");
  await Promise.all([client.close(), server.close()]);

  assert.deepEqual(traced, { in: "secret!\r\n", out: "STARTTLS\r\nsecret\r\n" });
  assert.deepEqual([client.bytesRead, client.bytesWritten], [9, 18]);
  assert.deepEqual([server.bytesRead, server.bytesWritten], [18, 9]);
  assert.deepEqual([client.remoteAddr.port, client.localAddr.port], [
    far.localAddr.port,
    far.remoteAddr.port,
  ]);
  assert.deepEqual([server.remoteAddr, server.tls.serverName], [near.localAddr, "localhost"]);
});

Deno.test("trace: true logs a hex dump with offsets, and no control character", async () => {
  using logged = captured();
  const [near, far] = handlePair();
  await using wheel = new ReadWriteWheel({
    handle: far,
    filter: new LineFilter({ encoding: "latin1" }),
    trace: true,
  });
  for (const text of ["hi\n", "\x1b[2J\x9b%c0123456789\n"]) {
    await near.write(latin1(text));
    await wheel.receive();
  }
  wheel.put("ok");
  assert.deepEqual(logged.join("\n").split("\n"), [
    `wheel ${wheel.id} in, 3 bytes`,
    "       0  68 69 0a                                         |hi.|",
    `wheel ${wheel.id} in, 18 bytes`,
    "       3  1b 5b 32 4a 9b 25 63 30 31 32 33 34 35 36 37 38  |.[2J.%c012345678|",
    "      19  39 0a                                            |9.|",
    `wheel ${wheel.id} out, 4 bytes`,
    "       0  6f 6b 0d 0a                                      |ok..|",
  ]);
});

Deno.test("a trace that throws is logged, and the connection goes on", async () => {
  using logged = captured();
  const [near, far] = handlePair();
  await using wheel = new ReadWriteWheel({ handle: far, trace: () => assert.fail("oops") });
  await near.write(utf8("a\n"));
  assert.equal(await wheel.receive(), "a");
  assert.deepEqual(logged.map(({ message }) => message), ["oops"]);
  assert.throws(() => new ReadWriteWheel({ handle: near, trace: "yes" }), /"trace"/);
});

Deno.test("bad input has the offset and first bytes of its record, however it was split", async () => {
  const packets = defineFilter({
    *decode(input) {
      const type = yield* input.uint(1);
      const body = yield* input.bytes(2);
      if (type !== 1) throw new Error(`Unknown packet type ${type}`);
      return body;
    },
    encode: (bytes) => bytes,
  });
  const wire = Uint8Array.of(...utf8("HELLO\n"), 1, 0, 0, 7, 8, 9);
  for (let size = 1; size <= wire.length; size++) {
    let position = 0;
    const read = (buffer) => {
      const piece = wire.subarray(position, position += size);
      buffer.set(piece);
      return Promise.resolve(piece.length || null);
    };
    await using wheel = new ReadWriteWheel({ handle: { read } });
    await wheel.receive();
    await assert.rejects(Array.fromAsync(wheel.setFilter(packets.clone())), {
      offset: 9,
      message: /Unknown packet type 7 \(at offset 9: 07 08 09\)/,
    });
  }
});

Deno.test("a wheel refuses TLS options that it would not act on", async () => {
  const [handle] = handlePair();
  assert.throws(() => new ReadWriteWheel({ handle, tls: true }), /startTls/);
  assert.throws(() => new ReadWriteWheel({ handle, cert, key }), TypeError);
  const wheel = new ReadWriteWheel({ handle, onError() {} });
  await assert.rejects(wheel.startTls({ cert, key, requestCert: true }), {
    name: "TypeError",
    message: /clientCaCerts/,
  });
  assert.equal(wheel.isWritable, false);
});
