/**
 * Turns what a method returned into the bytes of a response.
 *
 * The result of a small call is written at once, so that no other call can change it halfway. A large
 * call can make a method return far more than its author meant, as with one that echoes. So its
 * result is written in steps, and other clients are served between them.
 */
import { Encoder } from "../../filter/xml_rpc/encoder.ts";
import { XmlRpcFault } from "../../filter/xml_rpc/errors.ts";
import type { MessageBuffer } from "../../filter/xml_rpc/message_buffer.ts";
import {
  type EncodeSettings,
  encodeSettingsOf,
  type XmlRpcEncodeOptions,
} from "../../filter/xml_rpc/writing.ts";
import { join } from "../_read_body.ts";
import { writableFault } from "./faults.ts";
import { type LargeCallQueue, TimeSlice } from "./scheduling.ts";

/** The XML of a result. */
export type EncodedResult = Uint8Array<ArrayBuffer>;

/** Whether a result is written as a whole response, or as one entry in the result of a multicall. */
export type ResultForm = "response" | "entry";

/** The output of one step. The slowest values of this size take some tens of milliseconds. */
const STEP_BYTES = 512 * 1024;
/** A web `Response` copies its bytes in one step, so a longer body is given to it as a stream. */
const MAX_UNSTREAMED_BYTES = 4 * 1024 * 1024;

/** Writes the results of one server, with its options. */
export class ResultWriter {
  /** The headers of every XML-RPC response. */
  readonly headers: Readonly<Record<string, string>>;
  readonly #settings: EncodeSettings;
  readonly #queue: LargeCallQueue;

  constructor(options: XmlRpcEncodeOptions, queue: LargeCallQueue) {
    this.#settings = encodeSettingsOf(options);
    this.#queue = queue;
    this.headers = { "Content-Type": `text/xml; charset=${this.#settings.charset.name}` };
  }

  /** Writes a value or an `XmlRpcFault`. It returns a promise only if it takes several steps. */
  write(
    form: ResultForm,
    outcome: unknown,
    isLargeCall = false,
  ): EncodedResult | Promise<EncodedResult> {
    const result = this.#writable(outcome);
    const encoder = new Encoder(this.#settings, isLargeCall ? STEP_BYTES : Infinity);
    const buffer = form === "entry"
      ? encoder.entry(result, "result")
      : encoder.response(result, "result");
    if (!encoder.isPaused) return buffer.finishShared();
    return this.#queue.write(() => finishInSteps(encoder, buffer));
  }

  /** Wraps a written response in a web `Response`. */
  webResponseOf(bytes: EncodedResult): Response {
    if (bytes.length <= MAX_UNSTREAMED_BYTES) return new Response(bytes, { headers: this.headers });
    let offset = 0;
    const body = new ReadableStream({
      pull(controller) {
        controller.enqueue(bytes.subarray(offset, offset + STEP_BYTES));
        offset += STEP_BYTES;
        if (offset >= bytes.length) controller.close();
      },
    });
    const headers = { ...this.headers, "Content-Length": String(bytes.length) };
    return new Response(body, { headers });
  }

  #writable(outcome: unknown): unknown {
    if (outcome instanceof XmlRpcFault) return writableFault(outcome);
    // A method that returns nothing has succeeded. Without `nil`, `true` tells its caller so.
    if (outcome === undefined && !this.#settings.extensions) return true;
    return outcome;
  }
}

/** Runs a paused encoder to its end. */
async function finishInSteps(encoder: Encoder, buffer: MessageBuffer): Promise<EncodedResult> {
  const { yieldIfDue } = new TimeSlice();
  const chunks = [buffer.take()];
  while (encoder.isPaused) {
    await yieldIfDue();
    chunks.push(encoder.resume().take());
  }
  return await join(chunks, yieldIfDue) as EncodedResult;
}
