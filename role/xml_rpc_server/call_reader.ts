/**
 * Turns the body of a request into a call, without holding up other clients.
 *
 * A small body is read at once. A large one is inflated and read in short steps, with a turn of the
 * event loop between them. Large ones wait for each other, so that only one at a time is expanding.
 */
import { limitOf } from "../../internal/options.ts";
import { findNodeModule, yieldToEventLoop } from "../../internal/runtime.ts";
import { MAX_MESSAGE_BYTES, overLimit } from "../../filter/_limits.ts";
import { undoContentCodings } from "../../filter/http/codings.ts";
import { HttpError } from "../../filter/http/error.ts";
import { charsetOf, listOf } from "../../filter/http/grammar.ts";
import { CostMeter } from "../../filter/xml_rpc/cost_meter.ts";
import {
  type DecodeSettings,
  decodeSettingsOf,
  read,
  type XmlRpcDecodeOptions,
} from "../../filter/xml_rpc/reading.ts";
import { Decoder } from "../../filter/xml_rpc/decoder.ts";
import { readInSteps } from "../../filter/xml_rpc/read_in_steps.ts";
import { inflateUpTo } from "../_inflate.ts";
import { type LargeCallQueue, TimeSlice } from "./scheduling.ts";

export interface DecodedCall {
  readonly method: string;
  readonly params: unknown[];
}

/** The worst XML of this size is read in some tens of milliseconds. */
const SMALL_BYTES = 512 * 1024;
/** One read from a socket may hold many calls, so a small one must not expand far either. */
const SMALL_RATIO = 20;

export class CallReader {
  readonly #settings: DecodeSettings;
  readonly #maxDecodedBytes: number;
  readonly #queue: LargeCallQueue;

  constructor(options: XmlRpcDecodeOptions & { maxDecodedBytes?: number }, queue: LargeCallQueue) {
    this.#queue = queue;
    this.#settings = decodeSettingsOf(options);
    const fallback = Math.max(this.maxBytes, MAX_MESSAGE_BYTES);
    this.#maxDecodedBytes = limitOf("maxDecodedBytes", options.maxDecodedBytes, fallback);
  }

  get maxBytes(): number {
    return this.#settings.maxBytes;
  }

  tooLarge(): HttpError {
    const message = overLimit("read an XML-RPC call", this.maxBytes, "maxMessageBytes");
    return new HttpError("BODY_TOO_LARGE", message);
  }

  /** Fails with an `HttpError` for the body's size or coding, and else as `decodeCall` does. */
  read(body: Uint8Array, headers: Pick<Headers, "get">): DecodedCall | Promise<DecodedCall> {
    if (body.length > this.maxBytes) throw this.tooLarge();
    const codings = listOf(headers.get("content-encoding")).filter((name) => name !== "identity");
    const charset = charsetOf(headers.get("content-type"));
    const bytes = this.#ifSmall(body, codings);
    if (bytes === undefined) return this.#queue.read(() => this.#readLarge(body, codings, charset));
    const limit = this.#maxDecodedBytes;
    const decoder = new Decoder("methodCall", this.#settings);
    const sink = CostMeter.couldExceed(limit, bytes.length)
      ? new CostMeter(decoder, limit)
      : decoder;
    read({ bytes, charset }, sink, this.maxBytes);
    return decoder;
  }

  /** The body with its codings undone, if that is small and can be had at once. */
  #ifSmall(body: Uint8Array, codings: string[]): Uint8Array | undefined {
    if (body.length > SMALL_BYTES) return undefined;
    if (codings.length === 0) return body;
    if (!findNodeModule("node:zlib")) return undefined;
    const limit = Math.min(body.length * SMALL_RATIO, SMALL_BYTES, this.maxBytes);
    const bytes = undoneAtOnce(body, codings, limit);
    if (!bytes && limit === this.maxBytes) throw this.tooLarge();
    return bytes;
  }

  async #readLarge(body: Uint8Array, codings: string[], charset?: string): Promise<DecodedCall> {
    const { share } = new TimeSlice();
    const bytes = codings.length === 0 ? body : await this.#expand(body, codings, share);
    const decoder = new Decoder("methodCall", this.#settings);
    const budget = new CostMeter(decoder, this.#maxDecodedBytes);
    for (const _ of readInSteps({ bytes, charset }, budget)) await share();
    await yieldToEventLoop();
    return { method: decoder.method, params: decoder.params };
  }

  async #expand(body: Uint8Array, codings: string[], share: () => unknown): Promise<Uint8Array> {
    const format = codings.join().replace(/^x-/, "");
    if (format !== "gzip" && format !== "deflate") {
      // Nothing undoes the other codings, or a stack of them, in steps.
      const limit = Math.max(Math.floor(this.maxBytes / 16), Math.min(SMALL_BYTES, this.maxBytes));
      const bytes = body.length <= limit && undoneAtOnce(body, codings, limit);
      if (bytes) return bytes;
      throw new HttpError(
        "BODY_TOO_LARGE",
        `Cannot read an XML-RPC call of over ${limit} bytes in this coding: send it as gzip, or make "maxMessageBytes" 16 times its size`,
      );
    }
    const bytes = await inflateUpTo(body, format, this.maxBytes, share).catch((error) => {
      const code = format === "gzip" ? "GZIP_FAILED" : "DEFLATE_FAILED";
      throw new HttpError(code, `Cannot undo the ${format} coding (${error.message})`);
    });
    if (bytes.length > this.maxBytes) throw this.tooLarge();
    return bytes;
  }
}

/** Returns `undefined` for a body that expands past `limit`. */
function undoneAtOnce(body: Uint8Array, codings: string[], limit: number): Uint8Array | undefined {
  try {
    return undoContentCodings(body, codings, limit);
  } catch (error) {
    if (error instanceof HttpError && error.status === 413) return undefined;
    throw error;
  }
}
