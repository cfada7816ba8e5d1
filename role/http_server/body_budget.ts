/**
 * The memory that one server's request bodies may hold between them.
 *
 * A body is charged for what has come, so a client that announces much and sends little holds
 * little. It may grow only while all that it could still need is free. So the body that grew last
 * can always finish, and what it frees lets the one before it finish: there is no deadlock.
 */
import { type Deferred, deferred } from "../../internal/promises.ts";

const SMALL_BYTES = 65536;

export interface Holder {
  /** The bytes that it is charged for. */
  held: number;
}

export class BodyBudget {
  /** A body up to this size never waits, and is not charged. */
  readonly small: number;
  #total = 0;
  #freed: Deferred<void> | undefined;

  constructor(readonly limit: number) {
    this.small = Math.min(SMALL_BYTES, limit / 16);
  }

  /** Resolves when memory is next freed. */
  get freed(): Promise<void> {
    return (this.#freed ??= deferred()).promise;
  }

  /** Whether a body that may come to `claim` bytes can grow now. One over the limit can alone. */
  admits(holder: Holder, claim: number): boolean {
    const others = this.#total - holder.held;
    return others === 0 || others + claim <= this.limit;
  }

  /**
   * The claim of a body of unknown size, which may come to `most`. It leaves some of the budget, or
   * with a high `most` one such body that stalled would hold up every other.
   */
  guess(most: number): number {
    return Math.min(most, this.limit * 0.75);
  }

  charge(holder: Holder, bytes: number): void {
    if (bytes < holder.held) {
      this.#freed?.resolve();
      this.#freed = undefined;
    }
    this.#total += bytes - holder.held;
    holder.held = bytes;
  }
}
