/**
 * Writes the requests of one connection.
 *
 * Requests go to the wheel a batch at a time, and the next batch only when the last one has been
 * flushed. So a request that is still queued here can be withdrawn, and is known not to have reached
 * the peer. Each record is encoded by itself, so one that the filter refuses fails alone; the wheel
 * is given the bytes.
 */
import { Queue } from "../../internal/queue.ts";
import { concat, totalLength } from "../../internal/slab.ts";
import type { Filter } from "../../filter/filter.ts";
import type { ReadWriteWheel } from "../../wheel/read_write.ts";
import type { Matcher } from "./matchers.ts";
import type { PendingRequest } from "./pending_request.ts";

const BATCH_BYTES = 65536;

export class RequestWriter<In, Out> {
  /** Whether a `send` has resolved. No reply will ever tell that the peer has read its record. */
  hasSent = false;
  /** How many requests of the batch being written want a reply. */
  unflushedRequests = 0;
  readonly #wheel: ReadWriteWheel<In, Uint8Array>;
  readonly #filter: Filter<In, Out>;
  readonly #matcher: Matcher<In, Out>;
  readonly #queue = new Queue<PendingRequest<In, Out>>();
  /** The sends of the batch being written. They resolve when it has been flushed. */
  readonly #unflushedSends: PendingRequest<In, Out>[] = [];
  #isWriting = false;

  constructor(
    wheel: ReadWriteWheel<In, Uint8Array>,
    filter: Filter<In, Out>,
    matcher: Matcher<In, Out>,
  ) {
    this.#wheel = wheel;
    this.#filter = filter;
    this.#matcher = matcher;
  }

  /** Queues a request. Those that are made in one run of code leave together. */
  add(request: PendingRequest<In, Out>): void {
    this.#queue.push(request);
    if (this.#queue.length === 1) queueMicrotask(() => this.writeNextBatch());
  }

  /** Writes a batch, unless the last one is still being written. */
  writeNextBatch(): void {
    if (!this.#isWriting) this.#writeBatch();
  }

  /** Gives the wheel all that is queued, so that it leaves ahead of a TLS handshake. */
  writeAll(): void {
    while (this.#queue.length > 0 && this.#wheel.isWritable) this.#writeBatch();
  }

  /** Must be called when the wheel has written all that it was given. */
  finishBatch(): void {
    this.#isWriting = false;
    this.unflushedRequests = 0;
    this.hasSent ||= this.#unflushedSends.length > 0;
    for (const send of this.#unflushedSends.splice(0)) send.resolve();
  }

  #writeBatch(): void {
    const wheel = this.#wheel;
    const stream: Uint8Array[] = [];
    let size = 0;
    while (size < BATCH_BYTES && this.#queue.length > 0 && wheel.isWritable) {
      const request = this.#queue.shift()!;
      if (request.state !== "queued") continue;
      try {
        const record = request.takeRecord();
        if (request.wantsReply) request.id = this.#matcher.idOfRequest(record);
        const chunks = this.#filter.put([record]);
        // Each request is a message of its own. `put` throws for one that is too large.
        if (wheel.driver.keepsBoundaries) this.#put(chunks);
        else for (const chunk of chunks) stream.push(chunk);
        size += totalLength(chunks);
        this.#markWritten(request);
      } catch (error) {
        request.reject(error);
      }
    }
    if (size > 0 && stream.length > 0) this.#put(stream);
    // Records of no bytes give a stream nothing to flush.
    if (!this.#isWriting && wheel.isWritable) this.finishBatch();
  }

  #put(chunks: Uint8Array[]): void {
    this.#wheel.put(concat(chunks));
    this.#isWriting = true;
  }

  #markWritten(request: PendingRequest<In, Out>): void {
    if (request.state === "queued") request.state = "written";
    if (request.wantsReply) {
      this.#matcher.add(request);
      this.unflushedRequests++;
    } else {
      this.#unflushedSends.push(request);
    }
  }
}
