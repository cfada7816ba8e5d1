/**
 * Digest authentication (RFC 7616).
 *
 * The server's 401 carries a challenge with a nonce. The client proves that it has the password by
 * sending a hash of the password, the nonce and the request. It may use one nonce for many requests,
 * and numbers them.
 *
 * Strings here hold bytes, one to a character, as in a header. The server hashes the bytes of the
 * realm that it sent, whatever their encoding, so they must not be decoded.
 */
import { hexOf } from "../../internal/hex.ts";
import { fromLatin1, latin1, utf8 } from "../../filter/_bytes.ts";
import { md5 } from "./md5.ts";

/** One challenge in a WWW-Authenticate header. The names of its parameters are in lower case. */
export interface Challenge {
  readonly scheme: string;
  readonly params: Map<string, string>;
}

export interface Credentials {
  readonly username: string;
  readonly password: string;
}

type Hash = (bytes: Uint8Array) => Uint8Array | Promise<ArrayBuffer>;

/** The algorithms that are supported, the strongest first. */
const HASHES: ReadonlyMap<string, Hash> = new Map<string, Hash>([
  ["SHA-256", (bytes) => crypto.subtle.digest("SHA-256", bytes as BufferSource)],
  ["MD5", md5],
]);

/**
 * Parses a WWW-Authenticate header (RFC 9110 §11.6.1). Commas separate both the challenges and the
 * parameters of each. So a word with a value is a parameter of the latest challenge, and a word
 * without one, at the start or after a comma, is the scheme of a new challenge.
 */
export function challengesOf(header: string | null): Challenge[] {
  const challenges: Challenge[] = [];
  const items = /(^|,)?[ \t]*([^\s=,"]+)(?:[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g;
  for (const [, separator, name, quotedValue, bareValue] of (header ?? "").matchAll(items)) {
    const value = quotedValue?.replace(/\\(.)/g, "$1") ?? bareValue;
    if (value !== undefined) challenges.at(-1)?.params.set(name.toLowerCase(), value);
    else if (separator !== undefined || challenges.length === 0) {
      challenges.push({ scheme: name, params: new Map() });
    }
  }
  return challenges;
}

/** Makes Authorization headers from one challenge, for as long as the server accepts its nonce. */
export class DigestAuthorizer {
  readonly #params: Map<string, string>;
  readonly #hash: Hash;
  /** The "quality of protection": "auth", "auth-int" to hash the body too, or none in RFC 2069. */
  readonly #qop: string | undefined;
  #nonceCount = 0;

  private constructor(params: Map<string, string>, hash: Hash, qop: string | undefined) {
    this.#params = params;
    this.#hash = hash;
    this.#qop = qop;
  }

  /** Takes the strongest Digest challenge that is supported, if there is one. */
  static forStrongestOf(challenges: readonly Challenge[]): DigestAuthorizer | undefined {
    for (const [name, hash] of HASHES) {
      // A page that is not served securely has no Web Crypto.
      if (hash !== md5 && !crypto.subtle) continue;
      for (const { scheme, params } of challenges) {
        const algorithm = (params.get("algorithm") ?? "MD5").toUpperCase().replace(/-SESS$/, "");
        if (scheme.toLowerCase() !== "digest" || algorithm !== name || !params.has("nonce")) {
          continue;
        }
        const offered = params.get("qop")?.toLowerCase().split(/[ \t,]+/);
        const qop = ["auth", "auth-int"].find((known) => offered?.includes(known));
        if (qop || !offered) return new DigestAuthorizer(params, hash, qop);
      }
    }
    return undefined;
  }

  /** Whether the server refused only the age of the last nonce, and not the password. */
  get wasNonceStale(): boolean {
    return this.#isSet("stale");
  }

  /** Returns the Authorization header of the next request. */
  async authorization(credentials: Credentials, target: string, body: Uint8Array): Promise<string> {
    const params = this.#params;
    const qop = this.#qop;
    const [username, password] = [credentials.username, credentials.password].map((text) =>
      latin1(utf8(text))
    );
    const [realm = "", nonce = "", algorithm, opaque] = ["realm", "nonce", "algorithm", "opaque"]
      .map((name) => params.get(name));
    const count = (++this.#nonceCount).toString(16).padStart(8, "0");
    const cnonce = hexOf(crypto.getRandomValues(new Uint8Array(16)));
    const isSession = /-sess$/i.test(algorithm ?? "");

    // §3.4.1 to §3.4.3. With no qop, it is the older form of RFC 2069.
    let secret = await this.#hashOf(username, realm, password);
    if (isSession) secret = await this.#hashOf(secret, nonce, cnonce);
    const content = qop === "auth-int" ? [await this.#hashOf(latin1(body))] : [];
    const request = await this.#hashOf("POST", target, ...content);
    const response = await this.#hashOf(secret, nonce, ...qop ? [count, cnonce, qop] : [], request);

    const parts = [
      await this.#userParam(username, realm),
      `realm=${quoted(realm)}`,
      `nonce=${quoted(nonce)}`,
      `uri=${quoted(target)}`,
      `response="${response}"`,
    ];
    if (algorithm !== undefined) parts.push(`algorithm=${algorithm}`);
    if (opaque !== undefined) parts.push(`opaque=${quoted(opaque)}`);
    if (qop) parts.push(`qop=${qop}`, `nc=${count}`);
    if (qop || isSession) parts.push(`cnonce="${cnonce}"`);
    return `Digest ${parts.join(", ")}`;
  }

  /**
   * Returns the parameter that names the user (§3.4.4). A server that declares a charset understands
   * `username*` for a name that is not ASCII. An older one is sent the name's bytes.
   */
  async #userParam(username: string, realm: string): Promise<string> {
    if (this.#isSet("userhash")) {
      return `username="${await this.#hashOf(username, realm)}", userhash=true`;
    }
    if (!this.#params.has("charset") || !/[^ -~]/.test(username)) {
      return `username=${quoted(username)}`;
    }
    const encoded = username.replace(/[^\w.-]/g, (byte) => `%${hexOf(fromLatin1(byte))}`);
    return `username*=UTF-8''${encoded}`;
  }

  #isSet(flag: string): boolean {
    return this.#params.get(flag)?.toLowerCase() === "true";
  }

  /** Hashes the parts with colons between them, and returns the hash in hex. */
  async #hashOf(...parts: string[]): Promise<string> {
    return hexOf(new Uint8Array(await this.#hash(fromLatin1(parts.join(":")))));
  }
}

function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}
