/**
 * Authenticates a client's requests, and keeps its password out of errors.
 *
 * The first request carries Basic credentials, unless the user has ruled them out. If the server
 * responds with 401 and a Digest challenge, the request is sent again with Digest, and later
 * requests use Digest from the start. Sending again is safe, since a 401 means the call did not run.
 */
import { utf8 } from "../../filter/_bytes.ts";
import { toBase64 } from "../../filter/xml_rpc/base64.ts";
import { type Challenge, challengesOf, type Credentials, DigestAuthorizer } from "./digest.ts";
import type { PostRequest, PostResponse } from "./post.ts";

/** The second attempt has a fresh nonce, so a third is made only if that went stale on its way. */
const MAX_ATTEMPTS = 2;
const MAX_ATTEMPTS_IF_STALE = 3;

/** What a client shares with the clients that `withOptions` makes from it. */
export interface SharedLoginState {
  /** The challenge that the server last accepted a response to. */
  digest?: DigestAuthorizer;
}

/** A user name and a password for one server. */
export class Login {
  shared: SharedLoginState = {};
  readonly #credentials: Credentials;
  readonly #basicToken: string;
  readonly #allowsBasic: boolean;

  constructor({ username, password, scheme }: Credentials & { scheme?: "digest" }) {
    if (scheme !== undefined && scheme !== "digest") {
      throw new RangeError(
        `Cannot use "${scheme}" as the "scheme" of "auth": it must be "digest" or left out`,
      );
    }
    this.#credentials = { username, password };
    this.#basicToken = toBase64(utf8(`${username}:${password}`));
    this.#allowsBasic = scheme === undefined;
  }

  /** Sends a request, and sends it again if the server asks for another scheme or a new nonce. */
  async post(
    request: PostRequest,
    send: (request: PostRequest) => Promise<PostResponse>,
  ): Promise<PostResponse> {
    let { digest } = this.shared;
    for (let attempt = 1;; attempt++) {
      const response = await send(await this.#authorize(request, digest));
      if (response.status !== 401) {
        // Each use of a nonce is numbered, and the server may insist that number 1 comes first. So
        // other calls get the new nonce only after this call has used it.
        if (attempt > 1) this.shared.digest = digest;
        return response;
      }
      const challenges = challengesOf(response.headers.get("www-authenticate"));
      const canReturnToBasic = digest !== undefined && this.#allowsBasic && offersBasic(challenges);
      digest = DigestAuthorizer.forStrongestOf(challenges);
      if (!digest && !canReturnToBasic) return response;
      if (attempt >= (digest?.wasNonceStale ? MAX_ATTEMPTS_IF_STALE : MAX_ATTEMPTS)) {
        return response;
      }
    }
  }

  /** Adds an Authorization header: Digest if there is a challenge, and else Basic if it is allowed. */
  async #authorize(
    request: PostRequest,
    digest: DigestAuthorizer | undefined,
  ): Promise<PostRequest> {
    if (!digest && !this.#allowsBasic) return request;
    const authorization = digest
      ? await digest.authorization(this.#credentials, request.endpoint.target, request.body)
      : `Basic ${this.#basicToken}`;
    return { ...request, headers: { ...request.headers, authorization } };
  }

  /** Hides the password in some text, in each form in which a server might echo it. */
  redact(text: string): string {
    const { password } = this.#credentials;
    if (!password) return text;
    return [this.#basicToken, password, encodeURIComponent(password)]
      .reduce((rest, secret) => rest.replaceAll(secret, "***"), text);
  }

  /** Returns the words of an error that explain a 401, given its WWW-Authenticate header. */
  static explainRefusal(header: string | null, login: Login | undefined): string {
    const challenges = challengesOf(header);
    if (challenges.length === 0) return "";
    const names = challenges.map(({ scheme, params }) => {
      const details = ["algorithm", "qop"].flatMap((name) => params.get(name) ?? []);
      return details.length > 0 ? `${scheme} (${details.join(", ")})` : scheme;
    });
    const asked = `; it asks for ${names.join(" or ")} authentication`;
    const hasDigest = DigestAuthorizer.forStrongestOf(challenges) !== undefined;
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
