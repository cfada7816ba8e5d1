import assert from "node:assert/strict";
import tls from "node:tls";
import {
  handlePair,
  HttpServer,
  ReadWriteWheel,
  RequestClient,
  serveTcp,
  SocketFactory,
  TcpClient,
  TcpServer,
} from "../../mod.ts";
import { parseClientHello } from "../../wheel/socket_factory/client_hello.ts";
import { join } from "../support/bytes.ts";
import { cert, key, makeCertificate, trust } from "../support/certificate.ts";
import { connect, leakTest, LOOPBACK, readToEnd, readUntil, until, write } from "../support/net.ts";

class Server extends TcpServer {
  handleInboundData() {}
}
class Client extends TcpClient {
  handleInboundData() {}
}

async function echo(wheel) {
  for await (const line of wheel) await wheel.send(line);
}

async function ask(server, tls) {
  await using client = new RequestClient({ port: server.addr.port, tls });
  return await client.request("hi");
}

const dial = (options) => SocketFactory.connect({ ...options, onSuccess: assert.fail });

leakTest("a TLS option in the wrong place is a TypeError that says what to write", async () => {
  using unused = Deno.listen({ hostname: LOOPBACK, port: 0 });
  const { port } = unused.addr;
  for (
    const [call, message] of [
      [() => serveTcp({ cert, key }, echo), /write tls: \{ cert, key \}/],
      [() => serveTcp({ tls: { cert, key }, clientCaCerts: [cert] }, echo), /tls: \{ clientCa/],
      [() => serveTcp({ tls: { cert, key }, requestCert: true }, echo), /clientCaCerts/],
      [() => new HttpServer({ handler() {} }).listen({ cert, key }), /write tls:/],
      [() => SocketFactory.listen({ cert, key, onSuccess() {} }), /write tls:/],
      [() => new Server({ tls: { cert, key } }), /listen\(\)/],
      [() => new Server({ cert, key }), /write tls: .*listen\(\)/],
      [() => new Server({ proxyProtocol: true }), /listen\(\)/],
      [() => new Client({ tls: true }), /connect\(\)/],
      [() => new Client().connect({ port, caCerts: [cert] }), /tls: \{ caCerts \}/],
      [() => dial({ port, proxyProtocol: true }), /option of listening/],
      [() => dial({ port, tls: () => trust }), /function/],
      [() => dial({ port, tls: { clientCaCerts: [cert] } }), /write "caCerts"/],
      [() => serveTcp({ tls: { cert, key, side: "client" } }, echo), /side/],
      [() => serveTcp({ transport: "udp" }, echo), /serveUdp/],
    ]
  ) await assert.rejects(async () => await call(), { name: "TypeError", message }, `${call}`);
});

leakTest("an option of node:tls that asks for a check or a choice is a TypeError", async () => {
  using unused = Deno.listen({ hostname: LOOPBACK, port: 0 });
  const refusal = (name) => ({ name: "TypeError", message: new RegExp(`"${name}"`) });
  const forBoth = { minVersion: "TLSv1.3", ciphers: "HIGH", crl: "x", ALPNProtocols: ["a"] };
  const forServers = { requestCert: true, SNICallback() {}, pfx: "x" };
  const forClients = { servername: "a.test", rejectUnauthorized: false, checkServerIdentity() {} };
  const startTls = (options) =>
    new ReadWriteWheel({ handle: handlePair()[0], onError() {} }).startTls(options);
  for (const [name, value] of Object.entries({ ...forBoth, ...forServers })) {
    const tls = { cert, key, ca: cert, [name]: value };
    await assert.rejects(serveTcp({ tls }, echo), refusal(name));
    await assert.rejects(async () => await startTls(tls), refusal(name));
  }
  for (const [name, value] of Object.entries({ ...forBoth, ...forClients })) {
    const tls = { ...trust, [name]: value };
    assert.throws(() => dial({ port: unused.addr.port, tls }), refusal(name));
    await assert.rejects(async () => await startTls(tls), refusal(name));
  }
});

leakTest("keys that ask for nothing, or for what is done anyway, are harmless", async () => {
  const tls = { cert, key, ca: cert, csr: "x", requestCert: false, rejectUnauthorized: false };
  await using server = await serveTcp({ cert, key, tls }, echo);
  const extras = { ca: cert, rejectUnauthorized: true, servername: "localhost" };
  assert.equal(await ask(server, { ...trust, ...extras }), "hi");
  await new Client({ key: "an option of the subclass", tls: false }).shutdown();
});

Deno.test("over a stream, unsafelyDisableHostnameVerification skips the name and no more", async () => {
  const unsafe = { hostname: "other.test", unsafelyDisableHostnameVerification: true };
  for (const [caCerts, status] of [[[cert], "fulfilled"], [[], "rejected"]]) {
    const [client, server] = handlePair().map((handle) =>
      new ReadWriteWheel({ handle, onError() {} })
    );
    const [outcome] = await Promise.allSettled([
      client.startTls({ ...unsafe, caCerts }),
      server.startTls({ cert, key }),
    ]);
    assert.equal(outcome.status, status);
    await Promise.allSettled([client.close(), server.close()]);
  }
});

leakTest("an authority's certificate on a server fails with advice", async () => {
  const { cert, key } = makeCertificate("localhost", { isAuthority: true });
  await using server = await serveTcp({ tls: { cert, key }, onError() {} }, echo);
  const trust = { hostname: "localhost", caCerts: [cert] };
  const advice = { code: "EPROTO", message: /basicConstraints=critical,CA:FALSE/ };
  await assert.rejects(ask(server, trust), advice);
  const wheel = new ReadWriteWheel({ handle: await connect(server.addr.port) });
  await assert.rejects(wheel.startTls(trust), advice);
});

leakTest("a tls function chooses by name, and can renew a certificate", async () => {
  const sites = { "a.test": makeCertificate("a.test"), "b.test": makeCertificate("b.test") };
  const names = [];
  const tls = (name) => Promise.resolve({ ...sites[name] ?? { cert, key }, alpnProtocols: ["x"] });
  await using server = await serveTcp({ tls }, (wheel) => {
    names.push([wheel.tls.serverName, wheel.tls.alpnProtocol]);
    return echo(wheel);
  });
  const trusting = (hostname) => ({ hostname, caCerts: [sites[hostname].cert] });
  assert.equal(await ask(server, trusting("a.test")), "hi");
  assert.equal(await ask(server, { ...trusting("b.test"), alpnProtocols: ["x"] }), "hi");
  sites["a.test"] = makeCertificate("a.test");
  assert.equal(await ask(server, trusting("a.test")), "hi");
  const byAddress = { caCerts: [cert], unsafelyDisableHostnameVerification: true };
  assert.equal(await ask(server, byAddress), "hi");
  assert.deepEqual(names, [["a.test", null], ["b.test", "x"], ["a.test", null], [undefined, null]]);
});

leakTest("a tls function that fails ends that connection only", async () => {
  const late = Promise.withResolvers();
  const cases = {
    "throws.test": [() => assert.fail("no such site"), /"tls" function: no such site/],
    "rejects.test": [() => Promise.reject(new Error("disk")), /"tls" function: disk/],
    "nothing.test": [() => undefined, /returned nothing for nothing\.test/],
    "path.test": [() => ({ cert: "a.pem", key }), /"cert" is not PEM/],
    "node.test": [() => ({ cert, key, requestCert: true }), /clientCaCerts/],
    "hangs.test": [() => late.promise, /"handshakeTimeout"/],
  };
  const errors = [];
  await using server = await serveTcp({
    tls: (name) => cases[name] ? cases[name][0]() : { cert, key },
    handshakeTimeout: 1000,
    onError: (error) => errors.push(error),
  }, echo);
  for (const [hostname, [, message]] of Object.entries(cases)) {
    await assert.rejects(ask(server, { ...trust, hostname }));
    await until(() => errors.length > 0);
    assert.match(errors.pop().message, message);
  }
  late.resolve({ cert, key });
  assert.equal(await ask(server, trust), "hi");
  assert.deepEqual(errors, []);
});

leakTest("the same PEM is parsed once, however many handshakes use it", async () => {
  const site = makeCertificate("localhost");
  const { createSecureContext } = tls;
  let count = 0;
  tls.createSecureContext = (options) => (count++, createSecureContext(options));
  try {
    await using server = await serveTcp({ tls: () => ({ ...site }) }, echo);
    for (let round = 0; round < 3; round++) await ask(server, { ...trust, caCerts: [site.cert] });
  } finally {
    tls.createSecureContext = createSecureContext;
  }
  assert.equal(count, 1);
});

/** Returns the first record that Deno sends when it asks for `hostname`. */
async function realHello(hostname) {
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  using client = await Deno.startTls(await connect(listener.addr.port), { hostname });
  const failed = client.handshake().catch(() => {});
  const peer = await listener.accept();
  const buffer = new Uint8Array(16384);
  const hello = buffer.subarray(0, await peer.read(buffer));
  peer.close();
  await failed;
  return hello;
}

function inRecordsOf(size, hello) {
  const records = [];
  for (let at = 5; at < hello.length; at += size) {
    const fragment = hello.subarray(at, at + size);
    records.push(Uint8Array.of(22, 3, 1, fragment.length >> 8, fragment.length), fragment);
  }
  return join(records);
}

leakTest("the server name is found however the hello is split, with no byte too many", async () => {
  const hello = await realHello("mail.example.test");
  for (const bytes of [hello, inRecordsOf(20, hello), inRecordsOf(500, hello)]) {
    for (let size = 0; size < bytes.length; size++) {
      const missing = parseClientHello(bytes.subarray(0, size));
      assert.ok(missing >= 1 && size + missing <= bytes.length);
    }
    assert.deepEqual(parseClientHello(bytes), { serverName: "mail.example.test" });
  }
});

leakTest("a damaged hello gives a host name, asks for more or is EPROTO", async () => {
  const hello = await realHello("mail.example.test");
  for (let at = 0; at < hello.length; at++) {
    for (const byte of [0, 0x0a, 0x2e, 0x2f, 0xff]) {
      let result;
      try {
        result = parseClientHello(hello.with(at, byte));
      } catch (error) {
        assert.equal(error.code, "EPROTO");
        continue;
      }
      if (typeof result === "number") assert.ok(result > 0);
      else assert.doesNotMatch(result.serverName ?? "", /[^\w.-]|\.\.|^\./);
    }
  }
});

leakTest("a client that speaks no TLS to a tls function is one clear error", async () => {
  const errors = [];
  await using server = await serveTcp({ tls: assert.fail, onError: (e) => errors.push(e) }, echo);
  const client = await connect(server.addr.port);
  await write(client, "GET /");
  await readToEnd(client);
  assert.deepEqual(errors.map(({ code }) => code), ["EPROTO"]);
  assert.match(errors[0].message, /did not start with a TLS hello/);
});

const LISTENERS = {
  "a certificate": { tls: { cert, key } },
  "a tls function": { tls: () => ({ cert, key }) },
  "client certificates": { tls: { cert, key, clientCaCerts: [cert] } },
  "a PROXY header": { proxyProtocol: true, tls: { cert, key } },
};
for (const [name, options] of Object.entries(LISTENERS)) {
  const connectProperly = async (port) => {
    const conn = await connect(port);
    if (options.proxyProtocol) await write(conn, "PROXY UNKNOWN\r\n");
    const wheel = new ReadWriteWheel({ handle: conn });
    await wheel.startTls({ side: "client", ...trust, cert, key });
    return wheel;
  };

  leakTest(`${name}: silent clients hold a place each, until handshakeTimeout`, async () => {
    const errors = [];
    const limits = { handshakeTimeout: 1000, maxConnections: 2, onError: (e) => errors.push(e) };
    await using server = await serveTcp({ ...options, ...limits }, echo);
    const silent = [await connect(server.addr.port), await connect(server.addr.port)];
    await using wheel = await connectProperly(server.addr.port);
    assert.ok(errors.length > 0, "the third client was served beside the other two");
    wheel.put("hi");
    assert.equal(await wheel.receive(), "hi");
    await Promise.all(silent.map(readToEnd));
    await until(() => errors.length === 2);
    for (const { code, message } of errors) {
      assert.equal(code, "ETIMEDOUT");
      assert.match(message, /"handshakeTimeout"/);
    }
  });

  leakTest(`${name}: shutdown does not wait for a silent client`, async () => {
    const limits = { handshakeTimeout: 0, closeTimeout: 0, onError() {} };
    const server = await serveTcp({ ...options, ...limits }, (wheel) => {
      wheel.put("welcome");
      return echo(wheel);
    });
    const silent = await connect(server.addr.port);
    await using wheel = await connectProperly(server.addr.port);
    assert.equal(await wheel.receive(), "welcome");
    await server.shutdown({ timeout: Infinity });
    assert.equal((await readToEnd(silent)).length, 0);
  });
}

leakTest("a client that has just finished its handshake still gets the goodbye", async () => {
  const server = await serveTcp({ tls: { cert, key } }, async (wheel) => {
    await echo(wheel);
    wheel.put("bye");
  });
  using client = await Deno.connectTls({ ...trust, port: server.addr.port });
  await client.handshake();
  const shutdown = server.shutdown();
  assert.equal(await readUntil(client, "\n"), "bye\r\n");
  await shutdown;
});

leakTest("a client gives a silent server only handshakeTimeout", async () => {
  using silent = Deno.listen({ hostname: LOOPBACK, port: 0 });
  for (const tls of [trust, { ...trust, cert, key }]) {
    await using client = new Client({ handshakeTimeout: 20 });
    await assert.rejects(client.connect({ port: silent.addr.port, tls }), {
      operation: "connect",
      code: "ETIMEDOUT",
      message: /"handshakeTimeout"/,
    });
  }
});
