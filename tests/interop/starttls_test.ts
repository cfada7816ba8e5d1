// Real clients take up TLS with a wheel as the server.
import assert from "node:assert/strict";
import { TcpServer, XmlFilter, XmlNode } from "../../mod.ts";
import { cert, key } from "../support/certificate.ts";
import { LOOPBACK, tempDir } from "../support/net.ts";
import { DENO, output } from "../support/process.ts";

function authority() {
  const dir = tempDir();
  Deno.writeTextFileSync(`${dir.path}/ca.pem`, cert);
  return { ...dir, file: `${dir.path}/ca.pem` };
}

class Smtp extends TcpServer {
  secret = [];
  handleOnConnect() {
    this.wheels.get(this.lastWheel).put("220 localhost");
  }
  handleInboundData(line, wheelId) {
    const wheel = this.wheels.get(wheelId);
    const verb = line.split(" ")[0].toUpperCase();
    if ("handshake" in wheel.handle) this.secret.push(verb);
    if (verb === "EHLO") return wheel.put("250-localhost", "250 STARTTLS");
    wheel.put({ STARTTLS: "220 go", QUIT: "221 bye" }[verb] ?? "250 fine");
    if (verb === "STARTTLS") wheel.startTls({ cert, key });
    if (verb === "QUIT") wheel.close();
  }
}

Deno.test("Python's smtplib takes up TLS", async () => {
  using ca = authority();
  await using server = new Smtp();
  const program = `import smtplib, ssl, sys
smtp = smtplib.SMTP("localhost", int(sys.argv[1]), local_hostname="localhost")
smtp.starttls(context=ssl.create_default_context(cafile=sys.argv[2]))
print(smtp.noop()[0], smtp.quit()[0])`;
  const { port } = await server.listen();
  assert.equal(await output(["python3", "-c", program, port, ca.file]), "250 221\n");
  assert.deepEqual(server.secret, ["NOOP", "QUIT"]);
});

for (const version of ["-tls1_2", "-tls1_3"]) {
  Deno.test(`openssl s_client -starttls smtp ${version} takes up TLS`, async () => {
    using ca = authority();
    await using server = new Smtp();
    const { port } = await server.listen();
    const reply = await output([
      ...["openssl", "s_client", "-starttls", "smtp", "-connect", `${LOOPBACK}:${port}`, version],
      ...["-CAfile", ca.file, "-verify_hostname", "localhost", "-verify_return_error", "-quiet"],
    ], { input: "NOOP\r\nQUIT\r\n" });
    assert.deepEqual([reply, server.secret], ["250 fine\r\n221 bye\r\n", ["NOOP", "QUIT"]]);
  });
}

Deno.test("@xmpp/client takes up TLS and logs in with a password", async () => {
  const element = (name, space, ...children) =>
    new XmlNode(name, { xmlns: `urn:ietf:params:xml:ns:xmpp-${space}` }, ...children);
  const stream = { xmlns: "jabber:client", "xmlns:stream": "http://etherx.jabber.org/streams" };
  const features = [
    element("starttls", "tls", new XmlNode("required")),
    element("mechanisms", "sasl", new XmlNode("mechanism", {}, "PLAIN")),
    element("bind", "bind"),
  ];
  let login;
  class Xmpp extends TcpServer {
    handleInboundData(node, wheelId) {
      const wheel = this.wheels.get(wheelId);
      if (node.streamStart) {
        wheel.put(
          XmlNode.streamStart("stream:stream", { ...stream, id: "1", version: "1.0" }),
          new XmlNode("stream:features", {}, features.shift()),
        );
      } else if (node.name === "starttls") {
        wheel.put(element("proceed", "tls"));
        wheel.startTls({ cert, key });
        wheel.setFilter(new XmlFilter());
      } else if (node.name === "auth") {
        login = [atob(node.text), "handshake" in wheel.handle];
        wheel.put(element("success", "sasl"));
        wheel.inputFilter.reset();
      } else if (node.name === "iq") {
        const bound = element("bind", "bind", new XmlNode("jid", {}, "alice@localhost/a"));
        wheel.put(new XmlNode("iq", { type: "result", id: node.getAttribute("id") }, bound));
      } else wheel.put(node);
    }
  }
  using ca = authority();
  await using server = new Xmpp({ filter: new XmlFilter() });
  const program = `import { client } from "npm:@xmpp/client@0.14.0";
    const service = "xmpp://${LOOPBACK}:${(await server.listen()).port}";
    const peer = client({ service, domain: "localhost", username: "alice", password: "secret" });
    console.log(String(await peer.start()));
    await peer.stop();
    Deno.exit();`;
  assert.equal(await output([DENO, "eval", "--cert", ca.file, program]), "alice@localhost/a\n");
  assert.deepEqual(login, ["\0alice\0secret", true]);
});
