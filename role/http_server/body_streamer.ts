/**
 * Sends a response whose body is a web stream, chunk by chunk and with back-pressure.
 *
 * The manual promises that a stream is cancelled when its client leaves, even a quiet one such as
 * an event stream, and also that a client which has only half-closed gets its whole response. TCP
 * tells the two apart only when we write: a client that has left resets the connection at the first
 * write, and so the second fails. So while a stream is quiet after the end of input, this writes
 * probes: a few bytes that do not change the meaning of the body.
 */
import { EMPTY } from "../../filter/_bytes.ts";
import { dropCoding, dropFalseCoding } from "../../filter/http/content_encoding.ts";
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
  #isAtLineStart = true;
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
    const { wheel } = this.#context;
    const head = this.#head;
    let firstChunk: Promise<Uint8Array | undefined> | undefined;
    if (head.headers.has("content-encoding") && this.#exchange.request!.method !== "HEAD") {
      firstChunk = this.#nextChunk();
      await checkCoding(head, firstChunk);
      if (!wheel.isWritable) return;
    }
    this.#plan = this.#output.writeHead(this.#exchange, head);
    while (!this.#plan.omitsBody) {
      const chunk = await (firstChunk ?? this.#nextChunk());
      firstChunk = undefined;
      if (!wheel.isWritable) return;
      if (chunk === undefined) break;
      this.#output.writeData(chunk);
      this.#isAtLineStart = chunk.at(-1) === LF && !head.headers.has("content-encoding");
      // With no record, `send` only waits for the queue to fall. The wheel reports its own failure.
      if (this.#output.isBackedUp) await wheel.send().catch(() => {});
    }
    this.#output.writeEnd();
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

async function checkCoding(head: HttpResponse, first: Promise<Uint8Array | undefined>) {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<Uint8Array>((resolve) => {
    if (!head.headers.has("date")) timer = setTimeout(() => resolve(EMPTY), FIRST_CHUNK_WAIT_MS);
  });
  const start = await Promise.race([first, late]).finally(() => clearTimeout(timer));
  if (start) dropFalseCoding(head, start);
  else dropCoding(head);
}
