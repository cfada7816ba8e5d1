import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import {
  handlePair,
  HttpPartsFilter,
  LineFilter,
  ReadWriteWheel,
  SocketFactory,
  StreamFilter,
  TcpServer,
} from "../../mod.ts";
import { pattern, textOf } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import {
  connect,
  descriptors,
  FLOOD,
  isLinux,
  leakTest,
  LOOPBACK,
  pair,
  readToEnd,
  readUntil,
  until,
  write,
} from "../support/net.ts";

class Echo extends TcpServer {
  errors = [];
  async handleInboundData(line, wheelId) {
    await Deno.stat(".");
    this.wheels.get(wheelId).put(line === "flood" ? "x".repeat(FLOOD) : line);
  }
  handleSocketError(action, code) {
    this.errors.push(`${action} ${code}`);
  }
}

leakTest(
  "a wheel with a certificate is the TLS server, and encrypts what is put meanwhile",
  async () => {
    const [handle, plain] = await pair();
    const server = new ReadWriteWheel({
      handle,
      onInput(line, wheel) {
        if (line !== "STARTTLS") return wheel.put(`${line}!`);
        wheel.put("go");
        wheel.startTls({ cert, key, alpnProtocols: ["b", "a"] });
        wheel.put("secret");
      },
    });
    await write(plain, "STARTTLS\n");
    assert.equal(await readUntil(plain, "\n"), "go\r\n");
    const secure = await Deno.startTls(plain, { ...trust, alpnProtocols: ["a"] });
    await write(secure, "hi\n");
    await secure.closeWrite();
    assert.equal((await secure.handshake()).alpnProtocol, "a");
    assert.equal(textOf(await readToEnd(secure)), "secret\r\nhi!\r\n");
    await server.closed;
  },
);

const READERS = {
  "a loop that does not await it": async (wheel, take) => {
    for await (const line of wheel) take(line);
  },
  "a loop that waits for the close": async (wheel, take) => {
    for await (const line of wheel) await Promise.all([take(line).catch(() => {}), wheel.closed]);
  },
  "a loop that changes filter": async (wheel, take) => {
    for await (const line of wheel) take(line, wheel.setFilter(new LineFilter()));
  },
  "a loop that resumes and ends input": async (wheel, take) => {
    for await (const line of wheel) [take(line), wheel.resumeInput(), wheel.endInput()];
  },
  "a loop whose output has ended": async (wheel, take) => {
    for await (const line of wheel) take(line, wheel.shutdownOutput());
  },
  "a loop whose input is draining": async (wheel, take) => {
    for await (const line of wheel) take(line, wheel.endInput());
  },
  "a Web Stream": (wheel, take) =>
    wheel.readable.pipeTo(new WritableStream({ write: (line) => void take(line) })),
  "a handler": (wheel, take) => {
    wheel.setInputHandler((line) => void take(line));
    return wheel.closed;
  },
};
for (const [name, read] of Object.entries(READERS)) {
  leakTest(`no plaintext becomes a record after startTls in ${name}`, async () => {
    for (const options of [trust, { cert, key }]) {
      const [handle, peer] = await pair();
      await write(peer, "220 go\r\n250 slipped in\r\n");
      const [lines, errors] = [[], []];
      const wheel = new ReadWriteWheel({ handle, onError: (error) => errors.push(error) });
      await read(wheel, (line) => (lines.push(line), wheel.startTls(options))).catch(() => {});
      await Promise.all([wheel.closed, readToEnd(peer)]);
      assert.deepEqual([lines, errors.length], [["220 go"], 1]);
    }
  });
}

const otherKey = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey
  .export({ type: "pkcs8", format: "pem" });

for (
  const [name, options, act, code, message] of [
    ["stalls", { cert, key }, () => {}, "ETIMEDOUT", /"handshakeTimeout"/],
    ["meets plaintext", { cert, key }, (peer) => write(peer, "EHLO there\r\n"), "EPROTO", /TLS/],
    ["meets an end", { cert, key }, (peer) => peer.closeWrite(), "ECONNRESET", /handshake/],
    ["stalls for a client", trust, () => {}, "ETIMEDOUT", /"handshakeTimeout"/],
    ["has no key", { cert }, () => {}, "EINVAL", /both "cert" and "key"/],
    ["has the wrong key", { cert, key: otherKey }, () => {}, "EINVAL", /does not belong/],
    ["has a path for a certificate", { cert: "a.pem", key }, () => {}, "EINVAL", /"cert" is not/],
  ]
) {
  leakTest(`a handshake that ${name} is one error, and nothing goes in the clear`, async () => {
    const [handle, peer] = await pair();
    const errors = [];
    const handshakeTimeout = code === "ETIMEDOUT" ? 30 : undefined;
    const wheel = new ReadWriteWheel({ handle, handshakeTimeout, onError: (e) => errors.push(e) });
    const outcomes = Promise.allSettled([wheel.startTls(options), Array.fromAsync(wheel)]);
    wheel.put("secret");
    await act(peer);
    assert.deepEqual((await outcomes).map(({ reason }) => reason), [errors[0], errors[0]]);
    assert.deepEqual(errors.map((error) => [error.operation, error.code, error.unsent]), [
      ["tls", code, 8],
    ]);
    assert.match(errors[0].message, message);
    await peer.closeWrite();
    assert.doesNotMatch(textOf(await readToEnd(peer)), /secret/);
  });
}

Deno.test("a client on a stream checks the certificate and its name", async () => {
  for (
    const [options, message] of [
      [{ hostname: "localhost" }, /self.signed/],
      [{ ...trust, hostname: "other.test" }, /other\.test/],
      [{ ...trust, hostname: LOOPBACK }, /127\.0\.0\.1/],
      [{ caCerts: [cert] }, /give the "hostname"/],
    ]
  ) {
    const [client, server] = handlePair().map((handle) =>
      new ReadWriteWheel({ handle, onError() {} })
    );
    server.startTls({ cert, key });
    await assert.rejects(client.startTls(options), { operation: "tls", message });
    await Array.fromAsync(server).catch(() => {});
    await server.close();
  }
});

leakTest(
  "no descriptor outlives its deadline, for TLS clients that are silent or do not read",
  async () => {
    await using server = new Echo({ idleTimeout: 300 });
    const { port } = await server.listen({ tls: { cert, key } });
    const before = descriptors();
    const clients = [];
    for (let count = 0; count < 200; count++) clients.push(await connect(port));
    await write(clients[0], "\x16\x03\x01");
    clients.push(await Deno.connectTls({ ...trust, port }));
    await write(clients.at(-1), "flood\n");
    await until(() => server.errors.length === 201 && descriptors() === before + 201);
    assert.deepEqual(new Set(server.errors), new Set(["read ETIMEDOUT"]));
    for (const client of clients) client.close();
  },
  { ignore: !isLinux },
);

leakTest("a socket from a TLS listener does what a Deno.TlsConn does", async () => {
  const seen = Promise.withResolvers();
  await using server = SocketFactory.listen({
    tls: { cert, key, alpnProtocols: ["echo"] },
    async onSuccess(socket) {
      socket.unref();
      socket.ref();
      seen.resolve([await socket.handshake(), socket.localAddr, socket.remoteAddr]);
      await socket.readable.pipeTo(socket.writable);
    },
  });
  const client = await Deno.connectTls({ ...trust, port: server.port, alpnProtocols: ["echo"] });
  const data = pattern(500_000);
  const [echoed] = await Promise.all([
    readToEnd(client),
    write(client, data).then(() => client.closeWrite()),
  ]);
  assert.deepEqual(echoed, data);
  assert.deepEqual(await seen.promise, [
    { alpnProtocol: "echo" },
    client.remoteAddr,
    client.localAddr,
  ]);
  assert.throws(() => SocketFactory.listen({ tls: { cert, key: otherKey }, onSuccess() {} }), {
    operation: "listen",
  });
});

/** Sends over TLS, half-closes by TCP alone, and returns the reply. */
async function askAndCut(port, text) {
  const relay = net.createServer({ allowHalfOpen: true }).listen(0, LOOPBACK);
  await once(relay, "listening");
  const options = { port: relay.address().port, host: LOOPBACK, servername: "localhost", ca: cert };
  const client = tls.connect(options).on("error", () => {});
  const [inner] = await once(relay, "connection");
  const outer = net.connect({ port, host: LOOPBACK, allowHalfOpen: true }).on("error", () => {});
  inner.pipe(outer).pipe(inner);
  await once(client, "secureConnect");
  // The handshake is over when the server has replied once.
  let reply = "";
  client.on("data", (chunk) => reply += chunk);
  await until(() => reply === "ready");
  inner.once("data", () => (inner.unpipe(outer), outer.end()));
  client.write(text);
  await new Promise((resolve) => client.on("close", resolve));
  inner.destroy();
  await once(relay.close(), "close");
  return reply.slice("ready".length);
}

const ACCEPTORS = {
  "our TLS": (onSuccess) => SocketFactory.listen({ tls: { cert, key }, onSuccess }),
  "Deno's TLS"(onSuccess) {
    const listener = Deno.listenTls({ hostname: LOOPBACK, port: 0, cert, key });
    listener.accept().then(onSuccess);
    return { port: listener.addr.port, [Symbol.dispose]: () => listener.close() };
  },
};
for (const [kind, listen] of Object.entries(ACCEPTORS)) {
  leakTest(`${kind}: an end by TCP alone ends no record, and whole ones get replies`, async () => {
    for (
      const [inputFilter, text, expected, faults] of [
        [new LineFilter(), "a\nb\n", "a;b;", []],
        [new LineFilter(), "a\nb", "a;", ["read ECONNRESET"]],
        [new HttpPartsFilter(), "HTTP/1.0 200 OK\r\n\r\n", "200;", ["read ECONNRESET"]],
        [new StreamFilter(), "a", "97;", ["read ECONNRESET"]],
      ]
    ) {
      const [errors, closed] = [[], Promise.withResolvers()];
      using server = listen(async (handle) => {
        await write(handle, "ready");
        closed.resolve(
          new ReadWriteWheel({
            handle,
            inputFilter,
            outputFilter: new LineFilter({ terminator: ";" }),
            onInput: (record, wheel) =>
              Deno.stat(".").then(() => wheel.put(`${record.status ?? record}`)),
            onError: ({ operation, code }) => errors.push(`${operation} ${code}`),
          }).closed,
        );
      });
      const reply = await askAndCut(server.port, text);
      await closed.promise;
      assert.deepEqual([reply, errors], [expected, faults]);
    }
  });
}

leakTest(
  "a listener takes PEM that is indented, or has the key and the certificate in one",
  async () => {
    const both = `a comment\n${key}${cert}`.replace(/^(?!-)/gm, "    ");
    await using server = new Echo();
    const { port } = await server.listen({ tls: { cert: both, key: both } });
    using client = await Deno.connectTls({ ...trust, port });
    await write(client, "hi\n");
    assert.equal(await readUntil(client, "\n"), "hi\r\n");
  },
);

leakTest(
  "a handshake that fails at a listener is one error, and the client gets an alert",
  async () => {
    await using server = new Echo();
    const { port } = await server.listen({ tls: { cert, key, alpnProtocols: ["a"] } });
    using client = await Deno.connectTls({ ...trust, port, alpnProtocols: ["b"] });
    await assert.rejects(client.handshake(), /fatal alert/);
    await until(() => server.errors.length === 1);
    (await connect(port)).close();
    await until(() => server.errors.length === 2);
    assert.deepEqual(server.errors, ["read EPROTO", "read ECONNRESET"]);
  },
);

Deno.test("TLS in memory needs no permission", { permissions: "none" }, async () => {
  const [client, server] = handlePair().map((handle) => new ReadWriteWheel({ handle }));
  await Promise.all([server.startTls({ cert, key }), client.startTls(trust)]);
  client.put("secret");
  await client.close();
  assert.deepEqual(await Array.fromAsync(server), ["secret"]);
  await server.close();
});

leakTest("a destroy that loses nothing ends TLS in good order, and an abort does not", async () => {
  await using server = new Echo();
  const { port } = await server.listen({ tls: { cert, key } });
  const endedBy = async (end) => {
    using client = await Deno.connectTls({ ...trust, port });
    await write(client, "hi\n");
    await readUntil(client, "\n");
    const wheel = server.wheels.get(server.lastWheel);
    await wheel.flush();
    end(wheel);
    return await client.read(new Uint8Array(1)).catch((error) => error.name);
  };
  assert.equal(await endedBy((wheel) => wheel.destroy()), null);
  assert.equal(await endedBy((wheel) => wheel.abort(new Error("no"))), "UnexpectedEof");
});
