/**
 * Turns what a method gave into bytes, without holding up other clients.
 *
 * The result of a small call is written at once, so that no other call can change it halfway. A large
 * call can make a method return far more than its author meant, so its result is written in steps.
 */
import { Encoder } from "../../filter/xml_rpc/encoder.ts";
import {
  type EncodeSettings,
  encodeSettingsOf,
  type XmlRpcEncodeOptions,
} from "../../filter/xml_rpc/writing.ts";
import { XmlRpcFault } from "../../filter/xml_rpc/errors.ts";
import type { MessageBuffer } from "../../filter/xml_rpc/message_buffer.ts";
import { join } from "../_read_body.ts";
import { writable } from "./faults.ts";
import { type LargeCallQueue, TimeSlice } from "./scheduling.ts";

export type Bytes = Uint8Array<ArrayBuffer>;

/** A whole response, or one entry in the result of a multicall. */
export type Form = "response" | "entry";

/** The worst values of this size are written in some tens of milliseconds. */
const STEP_BYTES = 512 * 1024;

export class ResultWriter {
  readonly headers: Readonly<Record<string, string>>;
  readonly #settings: EncodeSettings;
  readonly #queue: LargeCallQueue;

  constructor(options: XmlRpcEncodeOptions, queue: LargeCallQueue) {
    this.#settings = encodeSettingsOf(options);
    this.#queue = queue;
    this.headers = { "Content-Type": `text/xml; charset=${this.#settings.charset.name}` };
  }

  /** `outcome` is a value or an `XmlRpcFault`. */
  write(form: Form, outcome: unknown, isLargeCall = false): Bytes | Promise<Bytes> {
    if (outcome instanceof XmlRpcFault) outcome = writable(outcome);
    // The method has run, so its caller must hear of success even where there is no `nil`.
    else if (outcome === undefined && !this.#settings.extensions) outcome = true;
    const encoder = new Encoder(this.#settings, isLargeCall ? STEP_BYTES : undefined);
    const out = form === "entry"
      ? encoder.entry(outcome, "result")
      : encoder.response(outcome, "result");
    return encoder.isPaused ? this.#queue.write(() => inSteps(encoder, out)) : out.finishShared();
  }

  /** A web `Response` copies bytes in one go, so a long body is given to it as a stream. */
  webResponseOf(bytes: Bytes): Response {
    if (bytes.length <= 8 * STEP_BYTES) return new Response(bytes, { headers: this.headers });
    let at = 0;
    const body = new ReadableStream({
      pull(controller) {
        controller.enqueue(bytes.subarray(at, at += STEP_BYTES));
        if (at >= bytes.length) controller.close();
      },
    });
    return new Response(body, {
      headers: { ...this.headers, "Content-Length": `${bytes.length}` },
    });
  }
}

async function inSteps(encoder: Encoder, out: MessageBuffer): Promise<Bytes> {
  const { share } = new TimeSlice();
  const chunks = [out.take()];
  while (encoder.isPaused) {
    await share();
    chunks.push(encoder.resume().take());
  }
  return await join(chunks, share) as Bytes;
}
