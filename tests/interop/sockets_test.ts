// Real proxies and real TLS clients against the accept pipeline.
import assert from "node:assert/strict";
import {
  HttpResponse,
  HttpServer,
  ReadWriteWheel,
  RequestClient,
  serveTcp,
  XmlFilter,
  XmlNode,
} from "../../mod.ts";
import { cert, key, makeClientCertificates, trust } from "../support/certificate.ts";
import { connect, freePort, LOOPBACK, tempDir, until } from "../support/net.ts";
import { output, run, start } from "../support/process.ts";

const { ca, alice, refused } = makeClientCertificates();

/** A folder with the server's certificate, and a file for each client that has one. */
function pemFiles() {
  const dir = tempDir();
  Deno.writeTextFileSync(`${dir.path}/server.pem`, cert);
  const clients = Object.entries({ alice, ...refused }).map(([name, identity]) => {
    const file = identity.cert ? `${dir.path}/${name}.pem` : "";
    if (file) Deno.writeTextFileSync(file, identity.cert + identity.key);
    return [name, file];
  });
  return { ...dir, server: `${dir.path}/server.pem`, clients };
}

/** Starts haproxy with one TCP proxy, which has these further lines. */
function startHaproxy(dir, lines) {
  const timeouts = ["connect", "client", "server"].map((name) => `timeout ${name} 10s`);
  const config = ["global", "maxconn 100", "nbthread 1", "listen test", "mode tcp", ...timeouts];
  Deno.writeTextFileSync(`${dir.path}/haproxy.cfg`, [...config, ...lines, ""].join("\n"));
  return start(["haproxy", "-db", "-f", `${dir.path}/haproxy.cfg`]);
}

for (const directive of ["send-proxy", "send-proxy-v2 proxy-v2-options crc32c,unique-id"]) {
  for (const tls of [undefined, { cert, key }]) {
    Deno.test(`haproxy with ${directive}, ${tls ? "with" : "without"} TLS behind it`, async () => {
      const errors = [];
      const options = { proxyProtocol: true, tls, onError: (error) => errors.push(error) };
      await using server = await serveTcp(options, async (wheel) => {
        for await (const _line of wheel) {
          await wheel.send(`${wheel.remoteAddr.port} ${wheel.localAddr.port}`);
        }
      });
      using dir = tempDir();
      const port = freePort();
      await using haproxy = startHaproxy(dir, [
        `bind ${LOOPBACK}:${port}`,
        `server wheel ${LOOPBACK}:${server.addr.port} ${directive}`,
      ]);
      await haproxy.accepting({ hostname: LOOPBACK, port });
      for (let round = 0; round < 40; round++) {
        await using wheel = new ReadWriteWheel({ handle: await connect(port) });
        if (tls) await wheel.startTls(trust);
        wheel.put("who am I?");
        assert.equal(await wheel.receive(), `${wheel.localAddr.port} ${port}`);
      }
      // The one is the connection that waited for haproxy to listen, and left with no handshake.
      assert.ok(errors.length <= 1, errors.join("\n"));
    });
  }
}

Deno.test("haproxy's health checks pass, and are no failures", async () => {
  const errors = [];
  let checks = 0;
  const options = { proxyProtocol: true, onError: (error) => errors.push(error) };
  await using server = await serveTcp(options, async (wheel) => {
    assert.deepEqual(wheel.localAddr, server.addr);
    wheel.put("+OK");
    checks++;
    await Array.fromAsync(wheel);
  });
  using dir = tempDir();
  await using _haproxy = startHaproxy(dir, [
    `bind unix@${dir.path}/front`,
    "option tcp-check",
    "tcp-check expect string +OK",
    `server wheel ${LOOPBACK}:${server.addr.port} send-proxy-v2 check inter 50ms`,
  ]);
  await until(() => checks >= 5);
  await using client = new ReadWriteWheel({ handle: await connect(server.addr.port) });
  client.put("PROXY UNKNOWN");
  assert.equal(await client.receive(), "+OK");
  assert.deepEqual(errors, []);
});

for (const version of ["1.2", "1.3"]) {
  Deno.test(`curl presents a client certificate on TLS ${version}`, async () => {
    using files = pemFiles();
    await using server = new HttpServer({
      handler: (_request, info) => new HttpResponse({ body: info.tls.peerCertificate.subject }),
      onError() {},
    });
    const { port } = await server.listen({ tls: { cert, key, clientCaCerts: [ca] } });
    for (const [name, file] of files.clients) {
      const { code, out } = await run([
        ...[
          "curl",
          "-q",
          "-sS",
          `--tlsv${version}`,
          "--tls-max",
          version,
          "--cacert",
          files.server,
        ],
        ...file ? ["--cert", file] : [],
        ...["--resolve", `localhost:${port}:${LOOPBACK}`, `https://localhost:${port}/`],
      ]);
      assert.deepEqual(
        [code === 0, out],
        name === "alice" ? [true, "CN=alice"] : [false, ""],
        name,
      );
    }
  });

  Deno.test(`Python's ssl presents a client certificate on TLS ${version}`, async () => {
    using files = pemFiles();
    const options = { tls: { cert, key, clientCaCerts: [ca] }, onError() {} };
    await using server = await serveTcp(options, (wheel) => {
      wheel.put(wheel.tls.peerCertificate.subject);
    });
    const program = `import socket, ssl, sys
port, authority, identity = sys.argv[1:]
context = ssl.create_default_context(cafile=authority)
context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv${version.replace(".", "_")}
if identity: context.load_cert_chain(identity)
session = None
for round in range(2):
    try:
        plain = socket.create_connection(("${LOOPBACK}", int(port)))
        with context.wrap_socket(plain, server_hostname="localhost", session=session) as secure:
            print(secure.recv(100).decode().strip() or "refused")
            session = secure.session
    except OSError:
        print("refused")`;
    for (const [name, file] of files.clients) {
      const printed = await output([
        "python3",
        "-c",
        program,
        server.addr.port,
        files.server,
        file,
      ]);
      assert.equal(printed, (name === "alice" ? "CN=alice\n" : "refused\n").repeat(2), name);
    }
  });
}

Deno.test("the advice for a certificate from plain openssl req -x509 works", async () => {
  using dir = tempDir();
  async function askWith(...extensions) {
    await output([
      ...["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"],
      ...["-keyout", "key.pem", "-out", "cert.pem"],
      ...extensions.flatMap((extension) => ["-addext", extension]),
    ], { cwd: dir.path });
    const [cert, key] = ["cert", "key"].map((name) =>
      Deno.readTextFileSync(`${dir.path}/${name}.pem`)
    );
    await using server = await serveTcp({ tls: { cert, key }, onError() {} }, async (wheel) => {
      await wheel.send(await wheel.receive());
    });
    const tls = { hostname: "localhost", caCerts: [cert] };
    await using client = new RequestClient({ port: server.addr.port, tls });
    return await client.request("hi").catch((error) => error.message);
  }
  const advice = (await askWith()).replace("<its name>", "localhost");
  const extensions = [...advice.matchAll(/-addext "(.*?)"/g)].map((match) => match[1]);
  assert.equal(await askWith(...extensions), "hi");
});

Deno.test("slixmpp takes up TLS, and logs in with its certificate", async () => {
  using files = pemFiles();
  const element = (name, space, ...children) =>
    new XmlNode(name, { xmlns: `urn:ietf:params:xml:ns:xmpp-${space}` }, ...children);
  async function openStream(wheel, feature) {
    assert.ok((await wheel.receive()).streamStart);
    const attributes = {
      xmlns: "jabber:client",
      "xmlns:stream": "http://etherx.jabber.org/streams",
      version: "1.0",
      id: "1",
    };
    wheel.put(XmlNode.streamStart("stream:stream", attributes));
    wheel.put(new XmlNode("stream:features", {}, feature));
  }
  const loggedIn = Promise.withResolvers();
  const options = { filter: new XmlFilter(), onError: loggedIn.reject };
  await using server = await serveTcp(options, async (wheel) => {
    await openStream(wheel, element("starttls", "tls", new XmlNode("required")));
    assert.equal((await wheel.receive()).name, "starttls");
    wheel.put(element("proceed", "tls"));
    await wheel.startTls({ cert, key, clientCaCerts: [ca] });
    wheel.setFilter(new XmlFilter());
    await openStream(
      wheel,
      element("mechanisms", "sasl", new XmlNode("mechanism", {}, "EXTERNAL")),
    );
    const mechanism = (await wheel.receive()).getAttribute("mechanism");
    wheel.put(element("success", "sasl"));
    loggedIn.resolve([mechanism, wheel.tls.peerCertificate.subject]);
    await Array.fromAsync(wheel).catch(() => {});
  });
  const program = `import asyncio, os, sys, slixmpp
port, authority, identity = sys.argv[1:]
async def main():
    client = slixmpp.ClientXMPP("alice@localhost", "")
    client.ca_certs = authority
    client.certfile = client.keyfile = identity
    client.use_aiodns = client.use_ipv6 = False
    def done(_):
        print("logged in", flush=True)
        os._exit(0)
    client.add_event_handler("auth_success", done)
    client.connect(("${LOOPBACK}", int(port)))
    await asyncio.sleep(20)
asyncio.run(main())`;
  const [[, identity]] = files.clients;
  const [printed, login] = await Promise.all([
    output(["/usr/bin/python3", "-c", program, server.addr.port, files.server, identity]),
    loggedIn.promise,
  ]);
  assert.deepEqual([printed, login], ["logged in\n", ["EXTERNAL", "CN=alice"]]);
});
