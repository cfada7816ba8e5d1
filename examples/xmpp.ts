// A short XMPP client (RFC 6120): STARTTLS, SASL PLAIN, bind, messages, a clean close.
//
//   XMPP_PASSWORD=… deno run -NRE examples/xmpp.ts alice@example.com bob@example.com "Hi 👋"
//
// With no recipient it waits for one message and prints it. XMPP_HOST and XMPP_PORT say where the
// server is, and XMPP_CA names the PEM file of a private authority.
import { TcpClient, XmlFilter, XmlNode } from "../mod.ts";

const STREAMS = "http://etherx.jabber.org/streams";
const TLS = "urn:ietf:params:xml:ns:xmpp-tls";
const SASL = "urn:ietf:params:xml:ns:xmpp-sasl";
const BIND = "urn:ietf:params:xml:ns:xmpp-bind";

const [jid, recipient, text = "Hello"] = Deno.args;
const [user, domain] = jid?.split("@") ?? [];
const { XMPP_PASSWORD, XMPP_HOST, XMPP_PORT = "5222", XMPP_CA } = Deno.env.toObject();

class XmppClient extends TcpClient<XmlNode> {
  #isSecure = false;
  #hasEnded = false;

  override handleOnConnect(): void {
    this.#openStream();
  }

  async handleInboundData(node: XmlNode, wheelId: number): Promise<void> {
    if (node.streamStart) return;
    if (node.streamEnd) {
      this.#endStream();
      return await this.wheels.get(wheelId)?.close();
    }
    if (["error", "failure"].includes(node.localName) || node.getAttribute("type") === "error") {
      throw new Error(`The server refused: ${node}`);
    }
    if (node.localName === "features") this.#negotiate(node);
    else if (node.name === "proceed") {
      const caCerts = XMPP_CA ? [await Deno.readTextFile(XMPP_CA)] : [];
      await this.wheels.get(wheelId)?.startTls({ hostname: domain, caCerts });
      this.#isSecure = true;
      this.#openStream();
    } else if (node.name === "success") this.#openStream();
    else if (node.getAttribute("id") === "bind") this.#onBound(node.text);
    else if (node.name === "message" && node.getChild("body")) {
      console.log(`${node.getAttribute("from")}: ${node.getChild("body")?.text}`);
      this.#endStream();
    }
  }

  override handleSocketError(_action: string, _code: string, message: string): void {
    fail(message);
  }

  override handleDisconnect(): void {
    if (!this.#hasEnded && Deno.exitCode === 0) fail("The server closed the connection");
  }

  #negotiate(features: XmlNode): void {
    if (!this.#isSecure) {
      if (!features.getChild("starttls", TLS)) throw new Error("The server does not offer TLS");
      this.#put(new XmlNode("starttls", { xmlns: TLS }));
    } else if (features.getChild("mechanisms", SASL)) {
      const secret = new TextEncoder().encode(`\0${user}\0${XMPP_PASSWORD}`).toBase64();
      this.#put(new XmlNode("auth", { xmlns: SASL, mechanism: "PLAIN" }, secret));
    } else {
      this.#put(
        new XmlNode("iq", { type: "set", id: "bind" }, new XmlNode("bind", { xmlns: BIND })),
      );
    }
  }

  #onBound(fullJid: string): void {
    console.log(`Online as ${fullJid}`);
    if (!recipient) return this.#put(new XmlNode("presence"));
    this.#put(
      new XmlNode("message", { to: recipient, type: "chat" }, new XmlNode("body", {}, text)),
    );
    this.#endStream();
  }

  /** Writing a stream start also readies the filter for the server's new stream. */
  #openStream(): void {
    const attributes = {
      to: domain,
      version: "1.0",
      xmlns: "jabber:client",
      "xmlns:stream": STREAMS,
    };
    this.#put(XmlNode.streamStart("stream:stream", attributes));
  }

  #endStream(): void {
    if (!this.#hasEnded) this.#put(XmlNode.streamEnd("stream:stream"));
    this.#hasEnded = true;
  }

  #put(node: XmlNode): void {
    this.wheels.get(this.lastWheel!)?.put(node);
  }
}

function fail(message: string): void {
  console.error(message);
  Deno.exitCode = 1;
}

if (!domain || !XMPP_PASSWORD) {
  fail("Usage: XMPP_PASSWORD=… xmpp.ts USER@DOMAIN [RECIPIENT [TEXT]]");
} else {
  await new XmppClient({ filter: new XmlFilter() })
    .connect({ remoteAddress: XMPP_HOST ?? domain, remotePort: +XMPP_PORT })
    .catch((error) => fail(error.message));
}
