import { join } from "./bytes.ts";
import { seeded } from "./random.ts";

/** A handle that reads and writes a few bytes at a time, and fails at a chosen byte. */
export class ScriptedHandle {
  written = [];
  reads = 0;
  closes = 0;
  #readAt = 0;
  #wroteTo = 0;
  #isWriting = false;

  constructor(
    {
      seed = 1,
      input = new Uint8Array(),
      most = 7,
      failReadAt = Infinity,
      failWriteAt = Infinity,
    } = {},
  ) {
    Object.assign(this, { random: seeded(seed), input, most, failReadAt, failWriteAt });
  }

  get output() {
    return join(this.written);
  }

  async read(buffer) {
    this.reads++;
    await this.#dawdle();
    if (this.#readAt >= this.failReadAt) throw new Deno.errors.ConnectionReset("scripted");
    if (this.#readAt >= this.input.length) return null;
    const size = Math.min(
      1 + this.random(this.most),
      buffer.length,
      this.failReadAt - this.#readAt,
    );
    const piece = this.input.subarray(this.#readAt, this.#readAt += size);
    buffer.set(piece);
    return piece.length;
  }

  async write(bytes) {
    if (this.#isWriting) throw new Error("two writes in flight");
    this.#isWriting = true;
    await this.#dawdle().finally(() => this.#isWriting = false);
    if (this.#wroteTo >= this.failWriteAt) throw new Deno.errors.BrokenPipe("scripted");
    const size = Math.min(
      1 + this.random(this.most),
      bytes.length,
      this.failWriteAt - this.#wroteTo,
    );
    this.written.push(bytes.slice(0, size));
    this.#wroteTo += size;
    return size;
  }

  close() {
    this.closes++;
  }

  async #dawdle() {
    for (let turns = this.random(6); turns > 0; turns--) await undefined;
    if (this.closes > 0) throw new Deno.errors.BadResource("closed");
  }
}
