import assert from "node:assert/strict";
import { handlePair, HttpResponse, HttpServer } from "../../mod.ts";
import { latin1Of } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import { connect, leakTest, LOOPBACK, readToEnd, readUntil, serve, write } from "../support/net.ts";

const REQUEST = "GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n";
const hello = () => new HttpResponse({ body: "hello" });

for (const kind of ["handler", "fetch"]) {
  leakTest(`a ${kind} is told both addresses, and the TLS session`, async () => {
    for (const tls of [undefined, { cert, key, alpnProtocols: ["http/1.1"] }]) {
      let seen;
      const record = (_, info) => (seen = info, hello());
      await using site = await serve(undefined, { [kind]: record }, { tls });
      const { port } = site;
      const conn = tls
        ? await Deno.connectTls({ ...trust, port, alpnProtocols: ["http/1.1"] })
        : await connect(port);
      const clientPort = conn.localAddr.port;
      await write(conn, REQUEST);
      await readToEnd(conn);
      assert.deepEqual(
        [seen.remoteAddr.hostname, seen.remoteAddr.port, seen.localAddr.port],
        [LOOPBACK, clientPort, port],
      );
      assert.equal(seen.tls?.alpnProtocol, tls && "http/1.1");
    }
  });

  leakTest(`a ${kind} is told the addresses from a PROXY header`, async () => {
    const describe = (_, { remoteAddr, localAddr }) =>
      new Response(`${remoteAddr.hostname}:${remoteAddr.port} ${localAddr.hostname}`);
    await using site = await serve(undefined, { [kind]: describe }, { proxyProtocol: true });
    const wire = await site.ask(`PROXY TCP4 192.0.2.1 192.0.2.2 4000 80\r\n${REQUEST}`);
    assert.match(wire, /\r\n192\.0\.2\.1:4000 192\.0\.2\.2$/);
  });
}

leakTest("TLS options in the wrong place are refused, with what to write", async () => {
  assert.throws(() => new HttpServer({ handler: hello, tls: { cert, key } }), /listen\(\)/);
  assert.throws(() => new HttpServer({ fetch: hello, cert, key }), /tls: \{ cert, key \}/);
  await using server = new HttpServer({ handler: hello });
  await assert.rejects(server.listen({ port: 0, cert, key }), /tls: \{ cert, key \}/);
});

leakTest("a client that never starts its handshake is dropped after handshakeTimeout", async () => {
  await using site = await serve(hello, { handshakeTimeout: 50 }, { tls: { cert, key } });
  assert.equal((await readToEnd(await connect(site.port))).length, 0);
  await site.server.shutdown();
  assert.match(site.errors[0].message, /handshakeTimeout/);
});

leakTest("trace sees both directions", async () => {
  const traced = { in: "", out: "" };
  const trace = (direction, bytes) => traced[direction] += latin1Of(bytes);
  await using site = await serve(hello, { trace });
  const wire = await site.ask(REQUEST);
  assert.deepEqual(traced, { in: REQUEST, out: wire });
});

leakTest("a logged failure names the client", async () => {
  const failure = new Error("boom");
  const logged = [];
  const { error } = console;
  console.error = (...args) => logged.push(args);
  try {
    await using site = await serve(() => Promise.reject(failure), { onError: undefined });
    const conn = await connect(site.port);
    const { port } = conn.localAddr;
    await write(conn, REQUEST);
    await readToEnd(conn);
    assert.equal(logged.length, 1);
    assert.ok(logged[0][0].includes(`${LOOPBACK}:${port}`), logged[0][0]);
    assert.equal(logged[0][1], failure);
  } finally {
    console.error = error;
  }
});

Deno.test("adopt returns the connection's wheel", async () => {
  await using server = new HttpServer({ handler: hello });
  const [near, far] = handlePair();
  const wheel = server.adopt(far);
  await write(near, REQUEST);
  const response = await readUntil(near, "hello");
  near.close();
  await wheel.closed;
  assert.deepEqual([wheel.bytesRead, wheel.bytesWritten], [REQUEST.length, response.length]);
});
