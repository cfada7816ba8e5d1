/**
 * The handles of `handlePair()`. Two pipes, one for each direction, join them. A pipe holds a bounded
 * number of bytes, so a writer meets back-pressure as it would on a socket.
 */
import { systemError } from "../../internal/errors.ts";
import { yieldToEventLoop } from "../../internal/runtime.ts";
import type { Handle } from "../driver.ts";
import { Change, Chunks } from "./chunks.ts";

const PIPE_BYTES = 65536;

export class Pipe {
  readonly unread = new Chunks();
  readonly change = new Change();
  hasReader = true;
  hasWriter = true;
}

export class MemoryHandle implements Handle {
  readonly #from: Pipe;
  readonly #to: Pipe;

  constructor(from: Pipe, to: Pipe) {
    this.#from = from;
    this.#to = to;
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    const { unread, change } = this.#from;
    if (unread.mustYield) await yieldToEventLoop();
    for (;; await change.wait()) {
      this.#checkOpen();
      if (unread.size > 0) break;
      if (!this.#from.hasWriter) return null;
    }
    change.notify();
    return unread.moveTo(buffer);
  }

  async write(bytes: Uint8Array): Promise<number> {
    const { unread, change } = this.#to;
    for (;; await change.wait()) {
      this.#checkOpen();
      if (!this.#to.hasReader || !this.#to.hasWriter) throw systemError("EPIPE", "Broken pipe");
      if (unread.size < PIPE_BYTES) break;
    }
    const copy = new Uint8Array(bytes.subarray(0, PIPE_BYTES - unread.size));
    unread.push(copy);
    change.notify();
    return copy.length;
  }

  closeWrite(): Promise<void> {
    this.#to.hasWriter = false;
    this.#to.change.notify();
    return Promise.resolve();
  }

  close(): void {
    this.#from.hasReader = false;
    this.#from.change.notify();
    this.closeWrite();
  }

  #checkOpen(): void {
    if (!this.#from.hasReader) throw systemError("EBADF", "the handle is closed");
  }
}
