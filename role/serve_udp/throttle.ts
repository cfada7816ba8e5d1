/**
 * Lets at most one event of each kind through in a period, and counts the rest. Anybody can send a
 * UDP server a million bad datagrams, and that must not become a million lines in its log.
 */

const PERIOD_MS = 10_000;

export class Throttle {
  readonly #kinds = new Map<string, { passedAt: number; skipped: number }>();

  /**
   * Notes an event. If it may pass, returns the number of events of its kind since the last one that
   * passed, itself included. Otherwise returns 0.
   */
  pass(kind: string): number {
    const now = performance.now();
    const last = this.#kinds.get(kind);
    if (last && now - last.passedAt < PERIOD_MS) {
      last.skipped++;
      return 0;
    }
    this.#kinds.set(kind, { passedAt: now, skipped: 0 });
    return (last?.skipped ?? 0) + 1;
  }
}
