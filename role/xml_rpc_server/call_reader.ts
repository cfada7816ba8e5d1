/**
 * Turns the body of a request into a call, without holding up other clients.
 *
 * A small body is decompressed and decoded at once, so that most calls need no promise. A large one,
 * or one that expands a great deal, waits its turn in the server's `LargeCallQueue`. It is then
 * decompressed and decoded in short steps, with other clients served between them.
 */
import { limitOf } from "../../internal/options.ts";
import { findNodeModule } from "../../internal/runtime.ts";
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
import { type LargeCallQueue, TimeSlice, yieldToSockets } from "./scheduling.ts";

export interface DecodedCall {
  readonly method: string;
  readonly params: unknown[];
}

/** The slowest XML of this size is read in some tens of milliseconds. */
const MAX_SMALL_BYTES = 512 * 1024;
/**
 * How many times a small body may grow when it is decompressed. One read from a socket may hold
 * many pipelined calls, and their work adds up.
 */
const MAX_SMALL_EXPANSION = 20;
/** A body in a coding that cannot be undone in steps may have only this fraction of the limit. */
const ONE_STEP_DIVISOR = 16;

/** Reads the calls of one server, with its options and limits. */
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

  /** The `maxMessageBytes` in force. */
  get maxBytes(): number {
    return this.#settings.maxBytes;
  }

  /** Makes the error, with status 413, for a body over `maxBytes`. */
  tooLarge(): HttpError {
    const message = overLimit("read an XML-RPC call", this.maxBytes, "maxMessageBytes");
    return new HttpError("BODY_TOO_LARGE", message);
  }

  /**
   * Returns a small call, or the promise of a large one. It fails with an `HttpError` for the body's
   * size or coding, and otherwise as `decodeCall` does.
   */
  read(body: Uint8Array, headers: Pick<Headers, "get">): DecodedCall | Promise<DecodedCall> {
    if (body.length > this.maxBytes) throw this.tooLarge();
    const codings = listOf(headers.get("content-encoding")).filter((name) => name !== "identity");
    const charset = charsetOf(headers.get("content-type"));
    const bytes = this.#expandIfSmall(body, codings);
    if (bytes === undefined) return this.#queue.read(() => this.#readLarge(body, codings, charset));
    const limit = this.#maxDecodedBytes;
    const decoder = new Decoder("methodCall", this.#settings);
    const sink = CostMeter.couldExceed(limit, bytes.length)
      ? new CostMeter(decoder, limit)
      : decoder;
    read({ bytes, charset }, sink, this.maxBytes);
    return decoder;
  }

  /** Returns the body with its codings undone, or `undefined` if it must be read as a large one. */
  #expandIfSmall(body: Uint8Array, codings: string[]): Uint8Array | undefined {
    if (body.length > MAX_SMALL_BYTES) return undefined;
    if (codings.length === 0) return body;
    // Without this module, the only decompressor is an asynchronous stream.
    if (!findNodeModule("node:zlib")) return undefined;
    const limit = Math.min(body.length * MAX_SMALL_EXPANSION, MAX_SMALL_BYTES, this.maxBytes);
    const bytes = expandAtOnce(body, codings, limit);
    if (!bytes && limit === this.maxBytes) throw this.tooLarge();
    return bytes;
  }

  async #readLarge(body: Uint8Array, codings: string[], charset?: string): Promise<DecodedCall> {
    const { yieldIfDue } = new TimeSlice();
    const bytes = codings.length === 0 ? body : await this.#expandLarge(body, codings, yieldIfDue);
    const decoder = new Decoder("methodCall", this.#settings);
    const meter = new CostMeter(decoder, this.#maxDecodedBytes);
    for (const _ of readInSteps({ bytes, charset }, meter)) await yieldIfDue();
    // The method, and the start of its result, should not add to the last step's time.
    await yieldToSockets();
    return { method: decoder.method, params: decoder.params };
  }

  async #expandLarge(
    body: Uint8Array,
    codings: string[],
    yieldIfDue: () => unknown,
  ): Promise<Uint8Array> {
    const format = codings.join().replace(/^x-/, "");
    if (format !== "gzip" && format !== "deflate") return this.#expandInOneStep(body, codings);
    const bytes = await inflateUpTo(body, format, this.maxBytes, yieldIfDue).catch((error) => {
      const code = format === "gzip" ? "GZIP_FAILED" : "DEFLATE_FAILED";
      throw new HttpError(code, `Cannot undo the ${format} coding (${error.message})`);
    });
    if (bytes.length > this.maxBytes) throw this.tooLarge();
    return bytes;
  }

  /** Only gzip and deflate can be undone in steps. Other codings, and stacks, get a lower limit. */
  #expandInOneStep(body: Uint8Array, codings: string[]): Uint8Array {
    const smallLimit = Math.min(MAX_SMALL_BYTES, this.maxBytes);
    const limit = Math.max(Math.floor(this.maxBytes / ONE_STEP_DIVISOR), smallLimit);
    const bytes = body.length <= limit && expandAtOnce(body, codings, limit);
    if (bytes) return bytes;
    throw new HttpError(
      "BODY_TOO_LARGE",
      `Cannot read an XML-RPC call of over ${limit} bytes in this coding: ` +
        `send it as gzip, or make "maxMessageBytes" ${ONE_STEP_DIVISOR} times its size`,
    );
  }
}

/** Undoes the codings in one step. Returns `undefined` for a body that expands past `limit`. */
function expandAtOnce(body: Uint8Array, codings: string[], limit: number): Uint8Array | undefined {
  try {
    return undoContentCodings(body, codings, limit);
  } catch (error) {
    if (error instanceof HttpError && error.status === 413) return undefined;
    throw error;
  }
}
