/**
 * The driver for messages: UDP datagrams and the messages of a WebSocket. A wheel on it sends each
 * record as exactly one message, and gives each message to its filter as a whole input.
 *
 * ```ts
 * import { SendRecv } from "@wheelhouse/poe/driver/send-recv";
 *
 * const driver = new SendRecv();
 * driver.put([new Uint8Array(2), new Uint8Array(0), new Uint8Array(5)]);
 * console.log(driver.getOutMessagesBuffered()); // 3
 * ```
 *
 * @module
 */
import { systemError } from "../internal/errors.ts";
import { Queue } from "../internal/queue.ts";
import type { Driver, Handle, MessageHandle } from "./driver.ts";

/**
 * Options of {@linkcode SendRecv}.
 *
 * @category Drivers
 */
export interface SendRecvOptions {
  /**
   * Send a WebSocket text messages, which a browser receives as strings, in place of binary ones.
   * Every record must then be UTF-8. Both kinds are read whatever this says.
   *
   * @default {false}
   */
  text?: boolean;
}

let utf8: TextDecoder | undefined;

/**
 * Moves whole messages, and never joins or splits them. It is the default driver for UDP and for a
 * WebSocket, so you need to name it only to set `text`.
 *
 * @example Send each record as a text message
 * ```ts
 * import { type MessageHandle, ReadWriteWheel, SendRecv } from "@wheelhouse/poe";
 *
 * const sent: unknown[] = [];
 * const handle: MessageHandle = {
 *   readMessage: () => Promise.resolve(null),
 *   writeMessage: (message) => void sent.push(message),
 * };
 * const wheel = new ReadWriteWheel({ handle, driver: new SendRecv({ text: true }) });
 * wheel.put("one", "two");
 * await wheel.close();
 * console.log(sent); // [ "one\r\n", "two\r\n" ]
 * ```
 *
 * @category Drivers
 */
export class SendRecv implements Driver {
  /** Tells a wheel that each chunk is one message. */
  readonly keepsBoundaries: boolean = true;
  readonly #sendsText: boolean;
  readonly #queue = new Queue<Uint8Array>();
  #queuedBytes = 0;
  #isWriting = false;
  #flushing: Promise<number> | undefined;

  /** Makes a driver for one connection. */
  constructor({ text = false }: SendRecvOptions = {}) {
    this.#sendsText = text;
  }

  /**
   * Reads one message.
   *
   * @returns The message as the only chunk, or `null` when no more will come.
   * @throws {TypeError} If the handle is a stream of bytes.
   */
  async get(handle: Handle): Promise<Uint8Array[] | null> {
    const message = await messageHandleOf(handle).readMessage();
    return message === null ? null : [message];
  }

  /** Queues each chunk as one message, without copying it, and returns the bytes now queued. */
  put(chunks: Uint8Array[]): number {
    for (const message of chunks) {
      this.#queue.push(message);
      this.#queuedBytes += message.length;
    }
    return this.#queuedBytes;
  }

  /**
   * Sends until the queue is empty. Calls that overlap share one run. After a rejection, the
   * message that could not be sent is still first in the queue.
   *
   * @throws {TypeError} If the handle is a stream of bytes.
   */
  flush(handle: Handle, onProgress?: (bytesLeft: number) => void): Promise<number> {
    if (!this.#isWriting) this.#flushing = this.#drain(handle, onProgress);
    return this.#flushing!;
  }

  /** Counts the messages that are not sent yet, empty ones included. */
  getOutMessagesBuffered(): number {
    return this.#queue.length;
  }

  async #drain(handle: Handle, onProgress?: (bytesLeft: number) => void): Promise<number> {
    this.#isWriting = true;
    try {
      for (let message; (message = this.#queue.peek());) {
        const payload = this.#sendsText ? textOf(message) : message;
        const backPressure = messageHandleOf(handle).writeMessage(payload);
        if (backPressure) await backPressure;
        this.#queue.shift();
        this.#queuedBytes -= message.length;
        onProgress?.(this.#queuedBytes);
      }
      return 0;
    } finally {
      this.#isWriting = false;
    }
  }
}

function messageHandleOf(handle: Handle): MessageHandle {
  if ("writeMessage" in handle) return handle as MessageHandle;
  throw new TypeError("SendRecv needs a handle that carries messages: use SysRW for a byte stream");
}

/** RFC 6455 §5.6: a text message is UTF-8. Replacing bad bytes would change the record unseen. */
function textOf(message: Uint8Array): string {
  utf8 ??= new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  try {
    return utf8.decode(message);
  } catch {
    throw systemError("EILSEQ", 'a record is not UTF-8: leave out "text" to send binary messages');
  }
}
