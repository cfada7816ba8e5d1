import type { Bytes } from "../../filter/filter.ts";
import { HttpHeaders, override } from "../../filter/http/headers.ts";
import type { HttpResponse } from "../../filter/http/message.ts";
import { FileContent } from "./file_content.ts";
import { fileAsResponse, withBody } from "./file_stream.ts";
import { HttpFileResponse, type HttpFileResponseInit } from "./file_response.ts";

export interface Description {
  readonly etag: string;
  /** That of `FileContent`. */
  readonly identity: string;
  /** The whole file, if it is small. */
  readonly bytes: Bytes | undefined;
}

/** A file that keeps changing is described afresh this many times, and then sent as it is. */
export const MOST_RETRIES = 3;
const OF_ONE_VERSION = ["etag", "last-modified", "content-range", "content-length"];

/** An answer whose head describes one version of a file, and so may go only with that version. */
export class DescribedFile extends HttpFileResponse {
  readonly #path: string | URL;
  readonly #description: Description;
  readonly #answer: () => HttpResponse;

  /** @param answer Answers the same request again. */
  constructor(init: HttpFileResponseInit, description: Description, answer: () => HttpResponse) {
    super(init);
    this.#path = init.file;
    this.#description = description;
    this.#answer = answer;
  }

  /** Its body, if that is in memory. */
  get bytes(): Bytes | undefined {
    const { offset, size } = this;
    const whole = this.#isAsMade ? this.#description.bytes : undefined;
    if (offset === 0 && size === whole?.length) return whole;
    return whole?.subarray(offset, size === undefined ? undefined : offset + size);
  }

  /** Opens the file. If `isStrict`, it fails with ESTALE for another version. */
  open(isStrict: boolean): FileContent {
    return new FileContent(
      this,
      isStrict && this.#isAsMade ? this.#description.identity : undefined,
    );
  }

  /** This, if the file is as it was. Else the answer as of now, with what was added to `head`. */
  again(head: HttpResponse): HttpResponse {
    const fresh = this.#isAsMade ? this.#answer() : this;
    if (!(fresh instanceof DescribedFile)) return fresh;
    if (fresh.#description.etag === this.#description.etag) return this;
    const kept = new HttpHeaders(head.headers);
    for (const name of OF_ONE_VERSION) kept.delete(name);
    override(fresh.headers, kept);
    return fresh;
  }

  override toResponse(retries = 0): Response {
    const { bytes } = this;
    if (bytes) return withBody(this, bytes).toResponse();
    if (retries === MOST_RETRIES || !this.#isAsMade) return super.toResponse();
    try {
      return fileAsResponse(this, this.#description.identity);
    } catch {
      // If it is no change that is at fault, the last try says what is.
      const fresh = this.again(this);
      return fresh instanceof DescribedFile ? fresh.toResponse(retries + 1) : fresh.toResponse();
    }
  }

  /** A handler may have pointed it at another file. */
  get #isAsMade(): boolean {
    return this.file === this.#path;
  }
}
