// The login of XMPP (RFC 6120 §6): SCRAM where the server offers it, and else PLAIN.
//
// It does no I/O of its own, so it serves TCP and WebSocket alike. Use it only on an encrypted
// connection. Passwords are normalised, but not checked against the rest of SASLprep (RFC 4013).
import { XmlNode } from "../../mod.ts";

const SASL = "urn:ietf:params:xml:ns:xmpp-sasl";

/** The SCRAM mechanisms, the best first, with the name of each one's hash in Web Crypto. */
const SCRAM_HASHES = new Map([["SCRAM-SHA-256", "SHA-256"], ["SCRAM-SHA-1", "SHA-1"]]);

/** Says that this client does not bind the login to the TLS channel. */
const GS2_HEADER = "n,,";

/** Too few rounds make a password cheap to guess (RFC 7677 §4), and too many would stall us. */
const MIN_ITERATIONS = 4096;
const MAX_ITERATIONS = 10_000_000;

type Bytes = Uint8Array<ArrayBuffer>;

export interface Login {
  user: string;
  password: string;
  /** The server's `<stream:features>`. */
  features: XmlNode;
  /** Sends a node, and resolves to the next one from the server. */
  exchange(node: XmlNode): Promise<XmlNode>;
}

/** Logs in with the best mechanism on offer, and resolves to its name. */
export async function authenticate(login: Login): Promise<string> {
  const mechanisms = login.features.getChild("mechanisms", SASL)?.getChildren("mechanism") ?? [];
  const offered = mechanisms.map((node) => node.text);

  for (const [mechanism, hash] of SCRAM_HASHES) {
    if (!offered.includes(mechanism)) continue;
    await logInWithScram(login, mechanism, hash);
    return mechanism;
  }
  if (!offered.includes("PLAIN")) {
    throw new Error(`The server offers neither SCRAM nor PLAIN: ${login.features}`);
  }
  await logInWithPlain(login);
  return "PLAIN";
}

/** RFC 4616: the password itself goes to the server. */
async function logInWithPlain({ user, password, exchange }: Login): Promise<void> {
  const reply = await exchange(saslNode("auth", `\0${user}\0${password}`, { mechanism: "PLAIN" }));
  payloadOf(reply, "success");
}

/** RFC 5802: each side proves that it knows the password, which neither sends. */
async function logInWithScram(login: Login, mechanism: string, hash: string): Promise<void> {
  const { user, password, exchange } = login;

  // We send a name and a nonce. The server lengthens the nonce, and says how to derive the keys.
  const clientNonce = crypto.randomUUID();
  const name = user.replaceAll("=", "=3D").replaceAll(",", "=2C");
  const clientFirst = `n=${name},r=${clientNonce}`;
  const challenge = await exchange(saslNode("auth", GS2_HEADER + clientFirst, { mechanism }));
  const serverFirst = payloadOf(challenge, "challenge");
  const { nonce, salt, iterations } = parseChallenge(serverFirst, clientNonce);

  // Both sides sign all that was said so far.
  const saltedPassword = await saltPassword(hash, password, salt, iterations);
  const clientFinal = `c=${utf8(GS2_HEADER).toBase64()},r=${nonce}`;
  const transcript = `${clientFirst},${serverFirst},${clientFinal}`;

  const clientKey = await hmac(hash, saltedPassword, "Client Key");
  const storedKey = new Uint8Array(await crypto.subtle.digest(hash, clientKey));
  const clientSignature = await hmac(hash, storedKey, transcript);
  const proof = clientKey.map((byte, index) => byte ^ clientSignature[index]);
  const success = await exchange(saslNode("response", `${clientFinal},p=${proof.toBase64()}`));

  // Anybody can say "success". Only a server that has the account's keys can sign it.
  const serverKey = await hmac(hash, saltedPassword, "Server Key");
  const serverSignature = await hmac(hash, serverKey, transcript);
  if (parseAttributes(payloadOf(success, "success")).get("v") !== serverSignature.toBase64()) {
    throw new Error("The server's SCRAM signature is wrong, so it does not know the password");
  }
}

function parseChallenge(message: string, clientNonce: string) {
  const attributes = parseAttributes(message);
  const nonce = attributes.get("r");
  const salt = attributes.get("s");
  const iterations = Number(attributes.get("i"));
  if (!nonce?.startsWith(clientNonce) || !salt || attributes.has("m")) {
    throw new Error(`Cannot use the SCRAM challenge ${JSON.stringify(message)}`);
  }
  if (!(iterations >= MIN_ITERATIONS && iterations <= MAX_ITERATIONS)) {
    throw new Error(`Cannot use ${iterations} as the number of SCRAM iterations`);
  }
  return { nonce, salt: Uint8Array.fromBase64(salt), iterations };
}

/** Reads a SCRAM message, such as "r=abc,i=4096". Each name is one letter. */
function parseAttributes(message: string): Map<string, string> {
  return new Map(message.split(",").map((attribute) => [attribute[0], attribute.slice(2)]));
}

async function saltPassword(
  hash: string,
  password: string,
  salt: Bytes,
  iterations: number,
): Promise<Bytes> {
  const secret = utf8(password.normalize("NFKC"));
  const key = await crypto.subtle.importKey("raw", secret, "PBKDF2", false, ["deriveBits"]);
  const algorithm = { name: "PBKDF2", hash, salt, iterations };
  const bitCount = hash === "SHA-1" ? 160 : 256;
  return new Uint8Array(await crypto.subtle.deriveBits(algorithm, key, bitCount));
}

async function hmac(hash: string, secret: Bytes, text: string): Promise<Bytes> {
  const key = await crypto.subtle.importKey("raw", secret, { name: "HMAC", hash }, false, ["sign"]);
  return new Uint8Array(await crypto.subtle.sign("HMAC", key, utf8(text)));
}

function saslNode(name: string, payload: string, attributes = {}): XmlNode {
  return new XmlNode(name, { xmlns: SASL, ...attributes }, utf8(payload).toBase64());
}

/** Returns the decoded text of a node, which must have the expected name. */
function payloadOf(node: XmlNode, expectedName: string): string {
  if (node.localName !== expectedName) throw new Error(`The server refused: ${node}`);
  // A lone "=" stands for an empty payload.
  return node.text === "=" ? "" : new TextDecoder().decode(Uint8Array.fromBase64(node.text));
}

function utf8(text: string): Bytes {
  return new TextEncoder().encode(text);
}
