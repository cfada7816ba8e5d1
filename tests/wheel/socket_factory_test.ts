import assert from "node:assert/strict";
import { SocketFactory } from "../../mod.ts";
import { textOf } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import { freePort, leakTest, LOOPBACK, readToEnd, tempDir, write } from "../support/net.ts";

const dial = (options) =>
  new Promise((onSuccess, onFailure) =>
    SocketFactory.connect({ ...options, onSuccess, onFailure })
  );

async function greet(socket, address, _port, id) {
  await write(socket, `${address} ${id}`);
  await socket.closeWrite();
  await readToEnd(socket);
}

leakTest("a factory listens and connects over TCP, TLS and Unix sockets", async () => {
  using dir = tempDir();
  const path = `${dir.path}/socket`;
  for (
    const [listen, connect, address] of [[{}, {}, LOOPBACK], [{ tls: { cert, key } }, {
      tls: trust,
    }, LOOPBACK], [{ path }, { path }, ""]]
  ) {
    const served = Promise.withResolvers();
    using server = SocketFactory.listen({
      ...listen,
      onSuccess: (...details) => served.resolve(greet(...details)),
    });
    assert.equal(
      textOf(await readToEnd(await dial({ remotePort: server.port, ...connect }))),
      `${address} ${server.id}`,
    );
    await served.promise;
  }
});

leakTest("a refused connect and a port in use name their cause", async () => {
  const port = freePort();
  await assert.rejects(dial({ remotePort: port }), {
    operation: "connect",
    code: "ECONNREFUSED",
    message: new RegExp(`${port}`),
  });
  using first = SocketFactory.listen({ onSuccess: assert.fail });
  assert.throws(() => SocketFactory.listen({ port: first.port, onSuccess: assert.fail }), {
    operation: "listen",
    code: "EADDRINUSE",
  });
  await assert.rejects(dial({}), /"remotePort"/);
});

leakTest("a connect that gets no reply times out, and can be aborted", async () => {
  // The kernel drops the SYN of a client that finds the backlog full.
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0, tcpBacklog: 0 });
  const remotePort = listener.addr.port;
  using _first = await dial({ remotePort });
  await assert.rejects(dial({ remotePort, timeout: 20 }), {
    code: "ETIMEDOUT",
    message: /"timeout"/,
  });
  const controller = new AbortController();
  const attempt = dial({ remotePort, signal: controller.signal });
  controller.abort();
  await assert.rejects(attempt, { code: "ECANCELED" });
}, { ignore: Deno.build.os !== "linux" });

leakTest("a TLS handshake that fails or stalls is a failure to connect", async () => {
  using secure = SocketFactory.listen({
    tls: { cert, key },
    onSuccess: (socket) => socket.handshake(),
    onFailure() {},
  });
  await assert.rejects(dial({ remotePort: secure.port, tls: true }), {
    operation: "connect",
    message: /certificate/,
  });
  using silent = Deno.listen({ hostname: LOOPBACK, port: 0 });
  await assert.rejects(dial({ remotePort: silent.addr.port, tls: trust, timeout: 20 }), {
    code: "ETIMEDOUT",
  });
});
