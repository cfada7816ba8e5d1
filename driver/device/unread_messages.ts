/**
 * The messages that have arrived and that no wheel has read yet.
 *
 * A stream stops when nobody reads it. A UDP socket or a WebSocket does not: the runtime hands over
 * each message as it arrives. So they wait here, up to a bound, and the owner of the queue decides
 * what happens to one that does not fit.
 */
import { type Deferred, deferred } from "../../internal/promises.ts";
import { Queue } from "../../internal/queue.ts";

/** Each message counts for this much more than its length, so that empty ones are bounded too. */
const BYTES_PER_MESSAGE = 256;

export class UnreadMessages {
  /** The bound. One message always fits, whatever its size. */
  maxBytes: number;
  readonly #messages = new Queue<Uint8Array>();
  #bytes = 0;
  /** The read that is waiting for a message. There is one only while the queue is empty. */
  #reader: Deferred<Uint8Array | null> | undefined;
  #hasEnded = false;
  #failure: Error | undefined;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  /** Adds a message, or returns false if it does not fit. */
  offer(message: Uint8Array): boolean {
    if (this.#reader) {
      this.#reader.resolve(message);
      this.#reader = undefined;
      return true;
    }
    const bytes = this.#bytes + message.length + BYTES_PER_MESSAGE;
    if (bytes > this.maxBytes && this.#messages.length > 0) return false;
    this.#bytes = bytes;
    this.#messages.push(message);
    return true;
  }

  /** Resolves to the next message. After the last one it resolves to `null`, or rejects. */
  read(): Promise<Uint8Array | null> {
    const message = this.#messages.shift();
    if (message) {
      this.#bytes -= message.length + BYTES_PER_MESSAGE;
      return Promise.resolve(message);
    }
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#hasEnded) return Promise.resolve(null);
    return (this.#reader ??= deferred()).promise;
  }

  /** Marks the end of input. The messages that are queued can still be read. */
  end(failure?: Error): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#failure = failure;
    if (failure) this.#reader?.reject(failure);
    else this.#reader?.resolve(null);
    this.#reader = undefined;
  }

  /** Empties the queue, and returns what was in it. */
  takeAll(): Uint8Array[] {
    const messages = this.#messages.toArray();
    this.#messages.clear();
    this.#bytes = 0;
    return messages;
  }
}
