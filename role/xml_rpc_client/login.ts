/** A user and password: how they are sent, and how they are kept out of errors. */
import { utf8 } from "../../filter/_bytes.ts";
import { toBase64 } from "../../filter/xml_rpc/base64.ts";
import { type Challenge, challengesOf, type Credentials, Digest } from "./digest.ts";
import type { PostRequest, PostResponse } from "./post.ts";

/** What a server has told of itself, which every client derived from one may use. */
export interface Realm {
  digest?: Digest;
}

export class Login {
  realm: Realm = {};
  readonly #credentials: Credentials;
  readonly #token: string;
  readonly #allowsBasic: boolean;

  constructor({ username, password, scheme }: Credentials & { scheme?: "digest" }) {
    if (scheme !== undefined && scheme !== "digest") {
      throw new RangeError(
        `Cannot use "${scheme}" as the "scheme" of "auth": it must be "digest" or left out`,
      );
    }
    this.#credentials = { username, password };
    this.#token = toBase64(utf8(`${username}:${password}`));
    this.#allowsBasic = scheme === undefined;
  }

  /**
   * Sends a request, and again if the server asks for another scheme or nonce. A 401 says that the call did not run.
   * The second try has a new nonce, so there is a third only if that went stale on its way.
   */
  async post(
    post: PostRequest,
    send: (post: PostRequest) => Promise<PostResponse>,
  ): Promise<PostResponse> {
    let { digest } = this.realm;
    for (let tries = 1;; tries++) {
      const headers = { ...post.headers };
      if (digest) {
        const { endpoint, body } = post;
        headers.authorization = await digest.authorization(
          this.#credentials,
          endpoint.target,
          body,
        );
      } else if (this.#allowsBasic) headers.authorization = `Basic ${this.#token}`;
      const response = await send({ ...post, headers });
      if (response.status !== 401) {
        // Shared only now, so that no other call's count can reach the server before this one's.
        if (tries > 1) this.realm.digest = digest;
        return response;
      }
      const challenges = challengesOf(response.headers.get("www-authenticate"));
      const isBackToBasic = digest && this.#allowsBasic && offersBasic(challenges);
      digest = Digest.of(challenges);
      if (!(digest || isBackToBasic) || tries >= (digest?.isRenewal ? 3 : 2)) return response;
    }
  }

  /** Hides the password, even if the server echoes it. */
  redact(text: string): string {
    const { password } = this.#credentials;
    if (!password) return text;
    return [this.#token, password, encodeURIComponent(password)]
      .reduce((rest, secret) => rest.replaceAll(secret, "***"), text);
  }

  /** Why a server that answered 401 with this WWW-Authenticate did not let the call in. */
  static refusal(field: string | null, login: Login | undefined): string {
    const challenges = challengesOf(field);
    if (challenges.length === 0) return "";
    const names = challenges.map(({ scheme, params }) => {
      const details = ["algorithm", "qop"].flatMap((name) => params.get(name) ?? []);
      return details.length > 0 ? `${scheme} (${details.join(", ")})` : scheme;
    });
    const asked = `; it asks for ${names.join(" or ")} authentication`;
    const hasDigest = Digest.of(challenges) !== undefined;
    if (!hasDigest && !offersBasic(challenges)) {
      return `${asked}, and "auth" has only Basic, and Digest with MD5 or SHA-256`;
    }
    if (!login) return `${asked}: set "auth"`;
    return hasDigest || login.#allowsBasic
      ? `${asked}, and refused the user or password`
      : `${asked}, but the "scheme" of "auth" is "digest"`;
  }
}

function offersBasic(challenges: readonly Challenge[]): boolean {
  return challenges.some(({ scheme }) => scheme.toLowerCase() === "basic");
}
