/**
 * An estimate of whether the peer still has written output left to read.
 *
 * A write only hands bytes to the kernel, and without FFI the kernel cannot be asked how many it
 * still holds. The manual promises that `close()` waits for a slow reader all the same, so this
 * supposes the slowest reader that the promise covers, and works out when that one would be done.
 */

/** The peer's kernel accepts this much at once, whether or not the peer reads. */
const RECEIVE_WINDOW_BYTES = 65536;
const SLOWEST_BYTES_PER_MS = 16;
/** Kernel buffers are finite, so a long transfer leaves no more behind than this takes to read. */
const MAX_BACKLOG_MS = 60_000;
/** Short writes are added up to this size first, so that each need not read the clock. */
const MIN_COUNTED_BYTES = 4096;

export class BacklogEstimate {
  /** When the slowest reader would have read all that is counted, as `Date.now()` gives it. */
  #readBy = 0;
  #uncountedBytes = 0;

  get mayRemain(): boolean {
    return (this.#readBy - Date.now()) * SLOWEST_BYTES_PER_MS > RECEIVE_WINDOW_BYTES;
  }

  add(bytes: number): void {
    this.#uncountedBytes += bytes;
    if (this.#uncountedBytes < MIN_COUNTED_BYTES) return;
    const now = Date.now();
    const readBy = Math.max(this.#readBy, now) + this.#uncountedBytes / SLOWEST_BYTES_PER_MS;
    this.#readBy = Math.min(readBy, now + MAX_BACKLOG_MS);
    this.#uncountedBytes = 0;
  }
}
