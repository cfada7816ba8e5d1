/**
 * Sends a response whose body is a web stream, chunk by chunk and with back-pressure.
 *
 * The manual promises that a stream is cancelled when its client leaves, even a quiet one such as
 * an event stream, and also that a client which has only half-closed gets its whole response. TCP
 * tells the two apart only when we write: a client that has left resets the connection at the first
 * write, and so the second fails. So while a stream is quiet after the end of input, this writes
 * probes: a few bytes that do not change the meaning of the body.
 *
 * A Content-Encoding may describe a body that `fetch` has decoded since, which only the first chunk
 * shows (see content_encoding.ts). So the head waits briefly for that chunk, and drops a coding
 * that is false. It cannot wait for ever, since the client may need the head before any chunk is
 * made. If the head has gone and its coding then proves false, the body is compressed to make it
 * true.
 */
import { canCompress, Compressor } from "../../filter/http/compressor.ts";
import { dropCoding, hasFalseCoding } from "../../filter/http/content_encoding.ts";
import { LF } from "../../filter/http/grammar.ts";
import type { HttpResponse } from "../../filter/http/message.ts";
import type { Plan } from "../../filter/http/writer.ts";
import type { Context } from "./context.ts";
import type { Exchange } from "./exchange.ts";
import type { ResponseOutput } from "./response_output.ts";

/** How often a connection is checked once its client has stopped sending. */
export const CHECK_INTERVAL_MS = 250;
/** Where no probe can tell, a client that has stopped sending is presumed gone after this long. */
export const PRESUMED_GONE_MS = 2000;
/** How long a head with a Content-Encoding waits for the first chunk. */
const FIRST_CHUNK_WAIT_MS = 250;

interface Probe {
  readonly text: string;
  /** It is written when the stream has been quiet for each of these times. */
  readonly afterMs: readonly number[];
}

/** RFC 9112 §7.1: a leading zero of the next chunk's size. Clients allow only so many digits. */
const LEADING_ZERO: Probe = { text: "0", afterMs: [750, 1000, 2000, 8000, 32_000] };
/** A comment line, for an event stream that is not chunked. The client's program can see it. */
const EVENT_COMMENT: Probe = { text: ":\n", afterMs: [1750, 2000, 8000, 32_000] };

export class BodyStreamer {
  readonly #context: Context;
  readonly #output: ResponseOutput;
  readonly #exchange: Exchange;
  readonly #head: HttpResponse;
  readonly #reader: ReadableStreamDefaultReader<unknown>;
  /** How the body is framed, once the head has been written. */
  #plan: Plan | undefined;
  /** While a chunk is awaited, how much of that wait has passed since the client's end of input. */
  #quietMs: number | undefined;
  /** Whether all that has been sent is whole lines of uncompressed text. */
  #isAtLineStart = false;
  /** Whether the stream has failed or been cancelled. Cancelling it then would repeat its error. */
  #isStopped = false;

  constructor(
    context: Context,
    output: ResponseOutput,
    exchange: Exchange,
    head: HttpResponse,
    reader: ReadableStreamDefaultReader<unknown>,
  ) {
    this.#context = context;
    this.#output = output;
    this.#exchange = exchange;
    this.#head = head;
    this.#reader = reader;
  }

  get hasSentHead(): boolean {
    return this.#plan !== undefined;
  }

  /** Writes the head and the body. It rejects if the stream fails, and stops if the wheel does. */
  async run(): Promise<void> {
    const head = this.#head;
    if (!head.headers.has("content-encoding") || this.#exchange.request!.method === "HEAD") {
      if (this.#writeHead()) await this.#writeBody(await this.#nextChunk());
      return;
    }
    const firstChunk = this.#nextChunk();
    if (await settlesWithin(firstChunk, FIRST_CHUNK_WAIT_MS)) {
      const chunk = await firstChunk;
      if (chunk === undefined || hasFalseCoding(head, chunk)) dropCoding(head);
      if (this.#writeHead()) await this.#writeBody(chunk);
      return;
    }
    await this.#writeBeforeFirstChunk(firstChunk);
  }

  /** Cancels the stream. This is not awaited: one branch of a tee settles only with the other. */
  cancel(): void {
    if (this.#isStopped) return;
    this.#isStopped = true;
    this.#reader.cancel().catch((error) => this.#context.report(error));
  }

  /** Called every `CHECK_INTERVAL_MS` once the client has stopped sending. It may write a probe. */
  checkClient(): "wait" | "give up" {
    if (this.#quietMs === undefined) return "wait";
    const quietMs = this.#quietMs += CHECK_INTERVAL_MS;
    const probe = this.#probe;
    if (probe?.afterMs.includes(quietMs)) this.#output.writeProbe(probe.text);
    if (quietMs < PRESUMED_GONE_MS) return "wait";
    const { settings, state } = this.#context;
    const mayBeEndless = this.#isEventStream || this.#plan?.framing.length === "close";
    const blocksShutdown = mayBeEndless && state.phase === "draining";
    const cannotBeProbed = this.#isEventStream && probe === undefined;
    return blocksShutdown || cannotBeProbed || quietMs >= settings.idleTimeout ? "give up" : "wait";
  }

  /** Writes the head, and returns whether a body must follow. */
  #writeHead(): boolean {
    if (!this.#context.wheel.isWritable) return false;
    this.#plan = this.#output.writeHead(this.#exchange, this.#head);
    this.#isAtLineStart = !this.#head.headers.has("content-encoding");
    if (this.#plan.omitsBody) this.#output.writeEnd();
    return !this.#plan.omitsBody;
  }

  /** Writes `chunk`, the rest of the stream and the end of the body. */
  async #writeBody(chunk: Uint8Array | undefined, compressor?: Compressor): Promise<void> {
    const { wheel } = this.#context;
    const isCoded = this.#head.headers.has("content-encoding");
    while (chunk !== undefined) {
      if (compressor) chunk = await compressor.compress(chunk);
      if (!wheel.isWritable) return;
      this.#output.writeData(chunk);
      this.#isAtLineStart = !isCoded && chunk.at(-1) === LF;
      // With no record, `send` only waits for the queue to fall. The wheel reports its own failure.
      if (this.#output.isBackedUp) await wheel.send().catch(() => {});
      chunk = await this.#nextChunk();
    }
    const rest = compressor && await compressor.finish();
    if (!wheel.isWritable) return;
    if (rest) this.#output.writeData(rest);
    this.#output.writeEnd();
  }

  /** Writes a head whose Content-Encoding may be false, and then a body that makes it true. */
  async #writeBeforeFirstChunk(firstChunk: Promise<Uint8Array | undefined>): Promise<void> {
    const head = this.#head;
    const coding = head.headers.get("content-encoding")!;
    const mayCompress = head.status !== 206 && canCompress(coding);
    if (mayCompress) head.headers.delete("content-length");
    if (!this.#writeHead()) return;
    const chunk = await firstChunk;
    const isFalse = chunk === undefined ? mayCompress : hasFalseCoding(head, chunk);
    // For a coding that it cannot apply, this throws, and so the body stops short.
    const compressor = isFalse ? new Compressor(coding) : undefined;
    try {
      await this.#writeBody(chunk, compressor);
    } finally {
      compressor?.close();
    }
  }

  get #isEventStream(): boolean {
    return /^text\/event-stream/i.test(this.#head.headers.get("content-type") ?? "");
  }

  /** The probe that fits into the body at this point, if any does. */
  get #probe(): Probe | undefined {
    const length = this.#plan?.framing.length;
    if (length === "chunked") return LEADING_ZERO;
    if (length === "close" && this.#isEventStream && this.#isAtLineStart) return EVENT_COMMENT;
    return undefined;
  }

  /** Returns the next chunk that is not empty, or `undefined` at the end of the stream. */
  async #nextChunk(): Promise<Uint8Array | undefined> {
    this.#quietMs = 0;
    let result: ReadableStreamReadResult<unknown>;
    try {
      do result = await this.#reader.read(); while (isEmptyChunk(result.value));
    } catch (error) {
      this.#isStopped = true;
      throw error;
    }
    this.#quietMs = undefined;
    if (result.done) return undefined;
    if (result.value instanceof Uint8Array) return result.value;
    throw new TypeError("Cannot stream a chunk that is not a Uint8Array");
  }
}

function isEmptyChunk(value: unknown): boolean {
  return value instanceof Uint8Array && value.length === 0;
}

/** Resolves to whether a promise has settled within a time. It rejects if that promise does. */
function settlesWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(false), ms);
    promise.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}
