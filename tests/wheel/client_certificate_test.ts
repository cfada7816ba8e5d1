import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import tls from "node:tls";
import { handlePair, ReadWriteWheel, RequestClient, serveTcp } from "../../mod.ts";
import {
  cert,
  key,
  makeCertificate,
  makeClientCertificates,
  trust,
} from "../support/certificate.ts";
import { leakTest, LOOPBACK, pair, until } from "../support/net.ts";

const { ca, alice, refused } = makeClientCertificates();
const verifying = { cert, key, clientCaCerts: [ca] };

/** A server that greets each client by the subject of its certificate. */
async function greeter(tls) {
  const [admitted, errors] = [[], []];
  const server = await serveTcp({ tls, onError: (error) => errors.push(error) }, async (wheel) => {
    admitted.push(wheel.tls);
    for await (const _line of wheel) await wheel.send(`${wheel.tls.peerCertificate?.subject}`);
  });
  return Object.assign(server, { admitted, errors, port: server.addr.port });
}

/** Sends a line with `node:tls`, which can be held to a version. Returns all that comes back. */
async function ask(port, options) {
  const socket = tls.connect({
    host: LOOPBACK,
    port,
    servername: "localhost",
    ca: cert,
    ...options,
  });
  const result = { reply: "" };
  socket.on("error", () => {}).on("session", (session) => result.session = session);
  socket.on("data", (chunk) => {
    result.reply += chunk;
    socket.end();
  });
  socket.write("hi\n");
  await new Promise((resolve) => socket.on("close", resolve));
  return result;
}

for (const version of ["TLSv1.2", "TLSv1.3"]) {
  const versions = { minVersion: version, maxVersion: version };
  for (const [form, option] of [["options", verifying], ["a function", () => verifying]]) {
    leakTest(
      `${version}, ${form}: only a valid client certificate reaches the handler`,
      async () => {
        await using server = await greeter(option);
        for (const [name, identity] of Object.entries(refused)) {
          assert.equal((await ask(server.port, { ...versions, ...identity })).reply, "", name);
        }
        await until(() => server.errors.length === Object.keys(refused).length);
        for (const { operation, code, message } of server.errors) {
          assert.deepEqual([operation, code], ["tls", "EPROTO"]);
          assert.match(message, /with 127\.0\.0\.1:\d+: .*certificate/);
        }
        assert.deepEqual(server.admitted, []);
        assert.equal((await ask(server.port, { ...versions, ...alice })).reply, "CN=alice\r\n");
      },
    );
  }

  leakTest(`${version}: a session from another listener does not skip the check`, async () => {
    const other = makeClientCertificates();
    await using strict = await greeter(verifying);
    await using open = await greeter({ cert, key });
    await using tenant = await greeter({ cert, key, clientCaCerts: [other.ca] });
    for (const [server, identity] of [[open, {}], [tenant, other.alice], [strict, other.alice]]) {
      const { session } = await ask(server.port, { ...versions, ...identity });
      assert.equal((await ask(strict.port, { ...versions, ...identity, session })).reply, "");
    }
    assert.deepEqual(strict.admitted, []);
  });

  leakTest(`${version}: startTls verifies a client too`, async () => {
    for (const [name, identity] of Object.entries({ alice, ...refused })) {
      using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
      const asked = ask(listener.addr.port, { ...versions, ...identity });
      await using wheel = new ReadWriteWheel({ handle: await listener.accept(), onError() {} });
      const secured = wheel.startTls(verifying);
      wheel.put("secret");
      if (name === "alice") {
        await secured;
        assert.equal(wheel.tls.peerCertificate.subject, "CN=alice");
        assert.deepEqual(await Array.fromAsync(wheel), ["hi"]);
        await wheel.close();
      } else {
        await assert.rejects(secured, { operation: "tls", code: "EPROTO" });
        await assert.rejects(Array.fromAsync(wheel));
      }
      assert.equal((await asked).reply, name === "alice" ? "secret\r\n" : "");
    }
  });
}

leakTest("a client presents its certificate, and the server sees all of it", async () => {
  await using server = await greeter({ ...verifying, alpnProtocols: ["b"] });
  const tls = { ...trust, ...alice, alpnProtocols: ["a", "b"] };
  await using client = new RequestClient({ port: server.port, tls });
  assert.equal(await client.request("hi"), "CN=alice");
  const { fingerprint256, raw } = new X509Certificate(alice.cert);
  assert.deepEqual(server.admitted, [{
    alpnProtocol: "b",
    serverName: "localhost",
    peerCertificate: {
      subject: "CN=alice",
      issuer: "CN=clients.test",
      subjectAltName: "DNS:alice",
      fingerprint256,
      raw: new Uint8Array(raw),
    },
  }]);
});

leakTest("a client with a certificate still verifies the server", async () => {
  await using server = await greeter(verifying);
  for (
    const tls of [{ ...alice, hostname: "localhost" }, { ...trust, ...alice, hostname: "a.test" }]
  ) {
    await using client = new RequestClient({ port: server.port, tls });
    await assert.rejects(client.request("hi"), { code: "EPROTO" });
  }
  assert.deepEqual(server.admitted, []);
});

leakTest(
  "a certificate of version 1 does not let a server borrow an authority's name",
  async () => {
    const root = makeCertificate("root", { isAuthority: true });
    const impostor = makeCertificate("root", { isAuthority: true });
    const chainUnder = (middle) => {
      const own = makeCertificate("localhost", { issuer: middle });
      return { cert: own.cert + middle.cert, key: own.key };
    };
    const tls = { hostname: "localhost", caCerts: [root.cert], ...alice };
    const connect = async (identity) => {
      await using server = await greeter(identity);
      await using client = new RequestClient({ port: server.port, tls });
      return await client.request("hi");
    };
    await connect(chainUnder(makeCertificate("middle", { issuer: root, isAuthority: true })));
    await assert.rejects(
      connect(chainUnder(makeCertificate("middle", { issuer: impostor, version: 1 }))),
      { code: "EPROTO" },
    );
    await assert.rejects(connect(makeCertificate("localhost", { issuer: impostor, version: 1 })), {
      code: "EPROTO",
    });
  },
);

leakTest("a server may send a certificate of version 1 only if the client lists it", async () => {
  const root = makeCertificate("root", { isAuthority: true, version: 1 });
  const own = makeCertificate("localhost", { issuer: root });
  const stranger = makeCertificate("stranger", { version: 1 });
  const padding = Array.from({ length: 12 }, (_, index) => makeCertificate(`extra${index}`));
  const connect = async (...others) => {
    const chain = [own, ...others].map(({ cert }) => cert).join("");
    await using server = await greeter({ cert: chain, key: own.key });
    const tls = { hostname: "localhost", caCerts: [root.cert], ...alice };
    await using client = new RequestClient({ port: server.port, tls });
    await client.request("hi");
  };
  await connect(root);
  await assert.rejects(connect(stranger), /version 1/);
  await assert.rejects(connect(...padding, stranger), /version 1/);
});

for (const version of ["TLSv1.2", "TLSv1.3"]) {
  leakTest(
    `${version}: a client that is itself listed must be in date, and of version 3`,
    async () => {
      const valid = makeCertificate("valid");
      const unusable = [{ days: -1 }, { days: 5 }, { version: 1 }]
        .map((flaw) => makeCertificate("unusable", flaw));
      const clientCaCerts = [valid, ...unusable].map(({ cert }) => cert);
      await using server = await greeter({ cert, key, clientCaCerts });
      const replyTo = async ({ cert, key }) =>
        (await ask(server.port, { minVersion: version, maxVersion: version, cert, key })).reply;

      assert.equal(await replyTo(valid), "CN=valid\r\n");
      for (const identity of unusable) assert.equal(await replyTo(identity), "");
      await until(() => server.errors.length === unusable.length);
      const reasons = server.errors.map(({ message }) => /expired|version 1/.exec(message)?.[0]);
      assert.deepEqual(reasons, ["expired", "expired", "version 1"]);
      assert.equal(server.admitted.length, 1);
    },
  );
}

leakTest("a chain is verified through an intermediate, and not through a leaf", async () => {
  const root = makeCertificate("root", { isAuthority: true });
  await using server = await greeter({ cert, key, clientCaCerts: [ca + root.cert] });
  for (const [isAuthority, expected] of [[true, "CN=bob\r\n"], [false, ""]]) {
    const issuer = makeCertificate("middle", { issuer: root, isAuthority });
    const bob = makeCertificate("bob", { issuer });
    const { reply } = await ask(server.port, { cert: bob.cert + issuer.cert, key: bob.key });
    assert.equal(reply, expected);
  }
});

leakTest(
  'startTls with side: "client" presents a certificate, on a socket and on a stream',
  async () => {
    for (const handles of [await pair(), handlePair()]) {
      const [server, client] = handles.map((handle) => new ReadWriteWheel({ handle }));
      await Promise.all([
        server.startTls(verifying),
        client.startTls({ side: "client", ...trust, ...alice }),
      ]);
      assert.equal(server.tls.peerCertificate.subject, "CN=alice");
      assert.equal(client.tls.peerCertificate.subject, "CN=localhost");
      assert.deepEqual([server.tls.serverName, client.tls.serverName], ["localhost", "localhost"]);
      await Promise.all([client.close(), server.close()]);
    }
  },
);

leakTest("a client that left out its side is told so when the handshake times out", async () => {
  const [handle, peer] = await pair();
  using _peer = peer;
  const wheel = new ReadWriteWheel({ handle, handshakeTimeout: 20 });
  await assert.rejects(wheel.startTls({ ...trust, ...alice }), /side: "client"/);
});

leakTest("a RequestClient refuses proxyProtocol, as the other clients do", () => {
  assert.throws(() => new RequestClient({ path: "none.sock", proxyProtocol: true }), TypeError);
});

leakTest("a list of authorities that holds none is refused", async () => {
  const damaged = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----";
  for (const clientCaCerts of [[], ca, ["ca.pem"], [damaged], [undefined], null]) {
    await assert.rejects(greeter({ cert, key, clientCaCerts }), {
      operation: "listen",
      code: "EINVAL",
      message: /"clientCaCerts"/,
    });
  }
});

leakTest("a wheel on the user's own TLS socket tells its addresses and its TLS", async () => {
  await using server = await greeter({ cert, key, alpnProtocols: ["a"] });
  const { port } = server;
  const node = tls.connect({
    host: LOOPBACK,
    port,
    servername: "localhost",
    ca: cert,
    ALPNProtocols: ["a"],
  });
  await once(node, "secureConnect");
  for (const handle of [node, await Deno.connectTls({ ...trust, port, alpnProtocols: ["a"] })]) {
    await using wheel = new ReadWriteWheel({ handle });
    wheel.put("hi");
    assert.equal(await wheel.receive(), "undefined");
    assert.deepEqual([wheel.tls.alpnProtocol, wheel.remoteAddr.port], ["a", port]);
  }
});
