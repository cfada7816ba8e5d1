// An XMPP client (RFC 6120): STARTTLS, a login, binding a resource, one message and a clean close.
//
//   XMPP_PASSWORD=… deno run -NRE examples/xmpp.ts alice@example.com bob@example.com "Hi 👋"
//
// With no recipient it waits for one message and prints it. XMPP_HOST and XMPP_PORT say where the
// server is, and XMPP_CA names the PEM file of a private authority.
import { connectTcp, type ReadWriteWheel, XmlFilter, XmlNode } from "../mod.ts";
import { authenticate } from "./xmpp/sasl.ts";

const STREAMS = "http://etherx.jabber.org/streams";
const TLS = "urn:ietf:params:xml:ns:xmpp-tls";
const BIND = "urn:ietf:params:xml:ns:xmpp-bind";

/** How long the server may take over one step, in milliseconds. */
const TIMEOUT = 30_000;

type Wheel = ReadWriteWheel<XmlNode>;

async function main(): Promise<void> {
  const [jid = "", recipient, text = "Hello"] = Deno.args;
  const [user, domain] = jid.split("@");
  const { XMPP_PASSWORD: password, XMPP_HOST, XMPP_PORT = "5222", XMPP_CA } = Deno.env.toObject();
  if (!domain || !password) {
    throw new Error("Usage: XMPP_PASSWORD=… xmpp.ts USER@DOMAIN [RECIPIENT [TEXT]]");
  }
  const caCerts = XMPP_CA ? [await Deno.readTextFile(XMPP_CA)] : [];

  await using wheel = await connectTcp({
    hostname: XMPP_HOST ?? domain,
    port: Number(XMPP_PORT),
    filter: new XmlFilter(),
    timeout: TIMEOUT,
    keepAlive: true,
  });

  // The stream starts three times: in the clear, under TLS, and after the login.
  const plainFeatures = await openStream(wheel, domain);
  if (!plainFeatures.getChild("starttls", TLS)) throw new Error("The server does not offer TLS");
  await exchange(wheel, new XmlNode("starttls", { xmlns: TLS }));
  await wheel.startTls({ hostname: domain, caCerts });

  const features = await openStream(wheel, domain);
  await authenticate({ user, password, features, exchange: (node) => exchange(wheel, node) });

  await openStream(wheel, domain);
  console.log(`Online as ${await bindResource(wheel)}`);

  if (recipient) await sendMessage(wheel, recipient, text);
  else await printOneMessage(wheel);
  await closeStream(wheel);
}

/** Starts a stream, and returns the features that the server offers on it. */
async function openStream(wheel: Wheel, domain: string): Promise<XmlNode> {
  // Writing a stream start also readies the filter for the server's new stream.
  await wheel.send(XmlNode.streamStart("stream:stream", {
    to: domain,
    version: "1.0",
    xmlns: "jabber:client",
    "xmlns:stream": STREAMS,
  }));
  const _serverStart = await receive(wheel);
  return await receive(wheel);
}

/** Asks the server for an address for this session, and returns it. */
async function bindResource(wheel: Wheel): Promise<string> {
  const bind = new XmlNode("bind", { xmlns: BIND });
  const result = await exchange(wheel, new XmlNode("iq", { type: "set", id: "bind" }, bind));
  const address = result.getChild("bind", BIND)?.getChild("jid")?.text;
  if (!address) throw new Error(`The server bound no address: ${result}`);
  return address;
}

async function sendMessage(wheel: Wheel, to: string, text: string): Promise<void> {
  const body = new XmlNode("body", {}, text);
  await wheel.send(new XmlNode("message", { to, type: "chat" }, body));
}

async function printOneMessage(wheel: Wheel): Promise<void> {
  // The server delivers messages to a session once it has announced its presence.
  await wheel.send(new XmlNode("presence"));
  while (true) {
    const stanza = await receive(wheel, Infinity);
    const body = stanza.getChild("body");
    if (stanza.localName === "message" && body) {
      console.log(`${stanza.getAttribute("from")}: ${body.text}`);
      return;
    }
  }
}

/** Ends our stream, and reads to the end of the server's, which may yet refuse our message. */
async function closeStream(wheel: Wheel): Promise<void> {
  await wheel.send(XmlNode.streamEnd("stream:stream"));
  wheel.setTimeouts({ readTimeout: TIMEOUT });
  for await (const node of wheel) {
    if (node.streamEnd) break;
    throwIfRefusal(node);
  }
}

async function exchange(wheel: Wheel, node: XmlNode): Promise<XmlNode> {
  await wheel.send(node);
  return await receive(wheel);
}

/** Returns the next node, or throws if it is an error or the end of the stream. */
async function receive(wheel: Wheel, timeout = TIMEOUT): Promise<XmlNode> {
  const node = await wheel.receive({ timeout });
  if (node.streamEnd) throw new Error("The server closed the connection");
  throwIfRefusal(node);
  return node;
}

function throwIfRefusal(node: XmlNode): void {
  if (["error", "failure"].includes(node.localName) || node.getAttribute("type") === "error") {
    throw new Error(`The server refused: ${node}`);
  }
}

try {
  await main();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  Deno.exitCode = 1;
}
