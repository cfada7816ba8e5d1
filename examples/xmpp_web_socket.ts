// Logs in to an XMPP server over a WebSocket (RFC 7395), and sends one message.
//
//   XMPP_PASSWORD=… deno run -NE examples/xmpp_web_socket.ts \
//     wss://example.com/xmpp-websocket alice@example.com bob@example.com "Hi 👋"
//
// Over TCP, a session is one long XML document. Here each stanza is a document of its own in one
// text message, and <open/> and <close/> stand for the start and end tags of the stream.
import { ReadWriteWheel, SendRecv, XmlFilter, XmlNode } from "../mod.ts";
import { authenticate } from "./xmpp/sasl.ts";

const FRAMING = "urn:ietf:params:xml:ns:xmpp-framing";
const BIND = "urn:ietf:params:xml:ns:xmpp-bind";
const CLIENT = "jabber:client";

const [url, jid, recipient, text = "Hello"] = Deno.args;
const [user, domain] = jid?.split("@") ?? [];
const password = Deno.env.get("XMPP_PASSWORD");

type Wheel = ReadWriteWheel<XmlNode>;

async function receive(wheel: Wheel): Promise<XmlNode> {
  const node = await wheel.receive({ timeout: 10_000 });
  if (node.localName === "error" || node.getAttribute("type") === "error") {
    throw new Error(`The server refused: ${node}`);
  }
  return node;
}

async function exchange(wheel: Wheel, node: XmlNode): Promise<XmlNode> {
  await wheel.send(node);
  return await receive(wheel);
}

/** Opens a stream, and returns the features that the server offers on it. */
async function openStream(wheel: Wheel): Promise<XmlNode> {
  await exchange(wheel, new XmlNode("open", { xmlns: FRAMING, to: domain, version: "1.0" }));
  return await receive(wheel);
}

/** Returns the full address that the server has given this session. */
async function logIn(wheel: Wheel, password: string): Promise<string> {
  const features = await openStream(wheel);
  await authenticate({ user, password, features, exchange: (node) => exchange(wheel, node) });
  await openStream(wheel);
  const bind = new XmlNode("bind", { xmlns: BIND });
  const request = new XmlNode("iq", { xmlns: CLIENT, type: "set", id: "bind" }, bind);
  return (await exchange(wheel, request)).text;
}

async function closeStream(wheel: Wheel): Promise<void> {
  let node = await exchange(wheel, new XmlNode("close", { xmlns: FRAMING }));
  while (node.localName !== "close") node = await receive(wheel);
}

async function main(): Promise<void> {
  if (!domain || !recipient || !password) {
    throw new Error("Usage: XMPP_PASSWORD=… xmpp_web_socket.ts URL USER@DOMAIN RECIPIENT [TEXT]");
  }
  const { protocol, hostname } = new URL(url);
  if (protocol !== "wss:" && !["localhost", "127.0.0.1", "[::1]"].includes(hostname)) {
    throw new Error("Cannot log in to another machine with no encryption: use a wss: URL");
  }
  await using wheel = new ReadWriteWheel({
    handle: new WebSocket(url, "xmpp"),
    driver: new SendRecv({ text: true }),
    filter: new XmlFilter({ notStreaming: true }),
  });
  console.log(`Online as ${await logIn(wheel, password)}`);
  const body = new XmlNode("body", {}, text);
  await wheel.send(new XmlNode("message", { xmlns: CLIENT, to: recipient, type: "chat" }, body));
  await closeStream(wheel);
}

await main().catch((error) => {
  console.error(error.message);
  Deno.exitCode = 1;
});
