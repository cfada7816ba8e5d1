/**
 * `maxBufferedBytes`: the memory that the request bodies of all connections may hold together.
 *
 * A body is charged for the bytes that have arrived, so a client that announces much and sends
 * little holds little. But a body may grow only while its whole expected size would fit. So the
 * body that grew last can always finish, and what it then frees lets the one before it finish.
 * Uploads never deadlock, each holding a part and waiting for the rest.
 */
import { type Deferred, deferred } from "../../internal/promises.ts";

const MAX_UNCHARGED_BYTES = 65536;

/** The share of the budget that a body of unknown size is expected to need, at most. */
const UNKNOWN_SIZE_SHARE = 0.75;

/** A request body, as the budget sees it. */
export interface Account {
  chargedBytes: number;
}

export class BodyBudget {
  /** A body up to this size is not charged, and never waits. */
  readonly unchargedBytes: number;
  #totalBytes = 0;
  #whenFreed: Deferred<void> | undefined;

  constructor(readonly limit: number) {
    this.unchargedBytes = Math.min(MAX_UNCHARGED_BYTES, limit / 16);
  }

  /** Resolves when memory is next freed. */
  get whenFreed(): Promise<void> {
    return (this.#whenFreed ??= deferred()).promise;
  }

  /**
   * Whether a body may grow now. One that is larger than the budget may, if no other is charged.
   */
  admits(account: Account, expectedBytes: number): boolean {
    const others = this.#totalBytes - account.chargedBytes;
    return others === 0 || others + expectedBytes <= this.limit;
  }

  /**
   * The size to expect of a body that is only known to be at most `maxBytes`. It is less than the
   * whole budget, or else one stalled upload would hold up every chunked one.
   */
  expectedSizeUpTo(maxBytes: number): number {
    return Math.min(maxBytes, this.limit * UNKNOWN_SIZE_SHARE);
  }

  /** Sets the total that a body is charged for. */
  charge(account: Account, bytes: number): void {
    if (bytes < account.chargedBytes) {
      this.#whenFreed?.resolve();
      this.#whenFreed = undefined;
    }
    this.#totalBytes += bytes - account.chargedBytes;
    account.chargedBytes = bytes;
  }
}
