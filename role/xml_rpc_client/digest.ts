/**
 * Digest authentication (RFC 7616). All text here is bytes, one to a character, as in a header: the
 * server hashes the realm that it sent, whatever its encoding.
 */
import { fromLatin1, latin1, utf8 } from "../../filter/_bytes.ts";
import { md5 } from "./md5.ts";

/** One offer in WWW-Authenticate. The names of its parameters are in lower case. */
export interface Challenge {
  readonly scheme: string;
  readonly params: Map<string, string>;
}

export interface Credentials {
  readonly username: string;
  readonly password: string;
}

type Hash = (bytes: Uint8Array) => Uint8Array | Promise<ArrayBuffer>;

/** The strongest first. */
const HASHES: ReadonlyMap<string, Hash> = new Map<string, Hash>([
  ["SHA-256", (bytes) => crypto.subtle.digest("SHA-256", bytes as BufferSource)],
  ["MD5", md5],
]);

/** RFC 9110 §11.6.1: commas part both the challenges and the parameters of each. */
export function challengesOf(field: string | null): Challenge[] {
  const challenges: Challenge[] = [];
  const items = /(^|,)?[ \t]*([^\s=,"]+)(?:[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g;
  for (const [, first, name, quoted, bare] of (field ?? "").matchAll(items)) {
    const value = quoted?.replace(/\\(.)/g, "$1") ?? bare;
    if (value !== undefined) challenges.at(-1)?.params.set(name.toLowerCase(), value);
    else if (first !== undefined || challenges.length === 0) {
      challenges.push({ scheme: name, params: new Map() });
    }
  }
  return challenges;
}

/** Answers one challenge, for as many requests as the server lets its nonce live. */
export class Digest {
  readonly #params: Map<string, string>;
  readonly #hash: Hash;
  readonly #qop: string | undefined;
  #count = 0;

  private constructor(params: Map<string, string>, hash: Hash, qop: string | undefined) {
    this.#params = params;
    this.#hash = hash;
    this.#qop = qop;
  }

  /** Takes the strongest of the challenges that it can answer. */
  static of(challenges: readonly Challenge[]): Digest | undefined {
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
        if (qop || !offered) return new Digest(params, hash, qop);
      }
    }
    return undefined;
  }

  /** Whether the server refused only the age of the last nonce, and not the password. */
  get isRenewal(): boolean {
    return this.#isSet("stale");
  }

  /** The Authorization field of the next request. */
  async authorization(credentials: Credentials, target: string, body: Uint8Array): Promise<string> {
    const params = this.#params;
    const qop = this.#qop;
    const [username, password] = [credentials.username, credentials.password].map((text) =>
      latin1(utf8(text))
    );
    const [realm = "", nonce = "", algorithm, opaque] = ["realm", "nonce", "algorithm", "opaque"]
      .map((name) => params.get(name));
    const count = (++this.#count).toString(16).padStart(8, "0");
    const cnonce = hexOf(crypto.getRandomValues(new Uint8Array(16)));
    const isSession = /-sess$/i.test(algorithm ?? "");

    // §3.4.1 to §3.4.3. With no qop, it is the older form of RFC 2069.
    let secret = await this.#digest(username, realm, password);
    if (isSession) secret = await this.#digest(secret, nonce, cnonce);
    const content = qop === "auth-int" ? [await this.#digest(latin1(body))] : [];
    const request = await this.#digest("POST", target, ...content);
    const response = await this.#digest(secret, nonce, ...qop ? [count, cnonce, qop] : [], request);

    const fields = [
      await this.#userField(username, realm),
      `realm=${quoted(realm)}`,
      `nonce=${quoted(nonce)}`,
      `uri=${quoted(target)}`,
      `response="${response}"`,
    ];
    if (algorithm !== undefined) fields.push(`algorithm=${algorithm}`);
    if (opaque !== undefined) fields.push(`opaque=${quoted(opaque)}`);
    if (qop) fields.push(`qop=${qop}`, `nc=${count}`);
    if (qop || isSession) fields.push(`cnonce="${cnonce}"`);
    return `Digest ${fields.join(", ")}`;
  }

  /** §3.4.4. A server that names its charset knows `username*`. An older one takes the bytes. */
  async #userField(username: string, realm: string): Promise<string> {
    if (this.#isSet("userhash")) {
      return `username="${await this.#digest(username, realm)}", userhash=true`;
    }
    if (!this.#params.has("charset") || !/[^ -~]/.test(username)) {
      return `username=${quoted(username)}`;
    }
    return `username*=UTF-8''${
      username.replace(/[^\w.-]/g, (byte) => `%${hexOf(fromLatin1(byte))}`)
    }`;
  }

  #isSet(flag: string): boolean {
    return this.#params.get(flag)?.toLowerCase() === "true";
  }

  async #digest(...parts: string[]): Promise<string> {
    return hexOf(new Uint8Array(await this.#hash(fromLatin1(parts.join(":")))));
  }
}

function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}

function hexOf(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
