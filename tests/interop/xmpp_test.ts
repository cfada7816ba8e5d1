import assert from "node:assert/strict";
import { client, xml } from "npm:@xmpp/client@0.14.0";
import { authenticate } from "../../examples/xmpp/sasl.ts";
import { connectTcp, parseXml, ReadWriteWheel, TcpServer, XmlFilter, XmlNode } from "../../mod.ts";
import { treeOf, xmlTrees } from "../support/arbitraries.ts";
import { fc, utf8 } from "../support/bytes.ts";
import { trust } from "../support/certificate.ts";
import { LOOPBACK } from "../support/net.ts";
import { DENO, output, run, start } from "../support/process.ts";
import { PASSWORD, startProsody } from "../support/prosody.ts";

const STREAM = {
  xmlns: "jabber:client",
  "xmlns:stream": "http://etherx.jabber.org/streams",
  version: "1.0",
};
const TEXT = "Grüße <&> 東京 👋🏽";

Deno.test("the example client carries a message from one Prosody account to another", async () => {
  await using prosody = await startProsody();
  const example = [DENO, "run", "-NRE", "examples/xmpp.ts"];
  const env = {
    XMPP_HOST: LOOPBACK,
    XMPP_PORT: `${prosody.port}`,
    XMPP_CA: prosody.caFile,
    XMPP_PASSWORD: PASSWORD,
  };
  await using bob = start([...example, "bob@localhost"], { env });
  assert.match(await bob.line(), /^Online as bob@localhost\//);
  await output([...example, "alice@localhost", "bob@localhost", TEXT], { env });
  assert.equal((await bob.line()).replace(/\/\S+:/, ":"), `alice@localhost: ${TEXT}`);
  assert.deepEqual([(await bob.status).code, await bob.err], [0, ""]);

  const refused = await run([...example, "alice@localhost"], {
    env: { ...env, XMPP_PASSWORD: "wrong" },
  });
  assert.deepEqual([refused.code, /not-authorized/.test(refused.err)], [1, true]);
});

/** Logs in to Prosody with the example's SASL code. `tamper` may change what the server sends. */
async function logIn(port, tamper = (node) => node) {
  await using wheel = await connectTcp({ port, filter: new XmlFilter() });
  async function exchange(node) {
    await wheel.send(node);
    return tamper(await wheel.receive());
  }
  async function openStream() {
    await exchange(XmlNode.streamStart("stream:stream", { ...STREAM, to: "localhost" }));
    return await wheel.receive();
  }
  await openStream();
  await exchange(new XmlNode("starttls", { xmlns: "urn:ietf:params:xml:ns:xmpp-tls" }));
  await wheel.startTls(trust);
  const features = await openStream();
  return await authenticate({ user: "alice", password: PASSWORD, features, exchange });
}

for (
  const [mechanism, disabled] of [
    ["SCRAM-SHA-256", "{ }"],
    ["SCRAM-SHA-1", '{ "SCRAM-SHA-256" }'],
    ["PLAIN", '{ "SCRAM-SHA-256", "SCRAM-SHA-1" }'],
  ]
) {
  Deno.test(`the example logs in with ${mechanism} when Prosody offers nothing better`, async () => {
    await using prosody = await startProsody(`disable_sasl_mechanisms = ${disabled}`);
    assert.equal(await logIn(prosody.port), mechanism);
  });
}

Deno.test("the example refuses a SCRAM success without the server's signature", async () => {
  await using prosody = await startProsody();
  for (const payload of ["", btoa(`v=${btoa("x".repeat(32))}`)]) {
    const forge = (node) => node.name === "success" ? new XmlNode("success", {}, payload) : node;
    await assert.rejects(logIn(prosody.port, forge), /signature is wrong/);
  }
});

Deno.test("POE::Filter::XML reads our stream, and we read its reply", async () => {
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  await using _perl = start([
    "perl",
    "-MIO::Socket::INET",
    "-MPOE::Filter::XML",
    "-MEncode",
    "-e",
    `
    my $socket = IO::Socket::INET->new("${LOOPBACK}:${listener.addr.port}") or die $!;
    my ($reader, $writer) = (POE::Filter::XML->new, POE::Filter::XML->new);
    while (sysread $socket, my $chunk, 65536) {
      print $socket map { utf8::is_utf8($_) ? encode_utf8($_) : $_ } @{ $writer->put($reader->get([$chunk])) };
    }`,
  ]);
  await using wheel = new ReadWriteWheel({
    handle: await listener.accept(),
    filter: new XmlFilter(),
  });
  const message = new XmlNode("message", { to: "a@b" }, new XmlNode("body", {}, TEXT));
  const nodes = [
    XmlNode.streamStart("stream:stream", STREAM),
    message,
    new XmlNode("presence"),
    XmlNode.streamEnd("stream:stream"),
  ];
  const replies = wheel[Symbol.asyncIterator]();
  for (const node of nodes) {
    wheel.put(node);
    const { value } = await replies.next();
    const view = (
      node,
    ) => [node.name, node.streamStart, node.streamEnd, node.text, node.getAttribute("to")];
    assert.deepEqual(view(value), view(node));
  }
});

Deno.test("@xmpp/client logs in to a server built on XmlFilter, and gets its echo", async () => {
  const SASL = "urn:ietf:params:xml:ns:xmpp-sasl";
  const bind = (...children) =>
    new XmlNode("bind", { xmlns: "urn:ietf:params:xml:ns:xmpp-bind" }, ...children);
  const seen = [];
  class Server extends TcpServer {
    handleInboundData(node, wheelId) {
      const wheel = this.wheels.get(wheelId);
      seen.push(node.streamEnd ? "end" : node.localName);
      if (node.streamStart) {
        const feature = seen.includes("auth")
          ? bind()
          : new XmlNode("mechanisms", { xmlns: SASL }, new XmlNode("mechanism", {}, "ANONYMOUS"));
        wheel.put(
          XmlNode.streamStart("stream:stream", { ...STREAM, id: "1", from: "localhost" }),
          new XmlNode("stream:features", {}, feature),
        );
      } else if (node.name === "auth") {
        wheel.put(new XmlNode("success", { xmlns: SASL }));
        wheel.inputFilter.reset();
      } else if (node.name === "iq") {
        wheel.put(
          new XmlNode(
            "iq",
            { type: "result", id: node.getAttribute("id") },
            bind(new XmlNode("jid", {}, "guest@localhost/a")),
          ),
        );
      } else wheel.put(node);
    }
  }
  await using server = new Server({ filter: new XmlFilter() });
  const peer = client({
    service: `xmpp://${LOOPBACK}:${(await server.listen()).port}`,
    domain: "localhost",
  });
  const echo = new Promise((resolve) =>
    peer.on("stanza", (stanza) => stanza.is("message") && resolve(stanza))
  );
  assert.equal(String(await peer.start()), "guest@localhost/a");
  await peer.send(xml("message", {}, xml("body", {}, TEXT)));
  assert.equal((await echo).getChildText("body"), TEXT);
  await peer.stop();
  assert.deepEqual(seen, ["stream", "auth", "stream", "iq", "message", "end"]);
});

Deno.test("libxml2 reads what we write, and we read its canonical form the same", async () => {
  const root = new XmlNode("all", {}, ...fc.sample(xmlTrees(), { seed: 3, numRuns: 200 }));
  assert.deepEqual(
    treeOf(parseXml(await output(["xmllint", "--c14n", "-"], { input: utf8(String(root)) }))),
    treeOf(root),
  );
});
