/**
 * Watches the abort signals of many items with one listener for each signal. Thousands of requests
 * may share a signal, and `addEventListener` takes time in proportion to the listeners it has.
 */
export class AbortListener<Item> {
  readonly #items = new Map<AbortSignal, Set<Item>>();

  constructor(readonly onAbort: (item: Item, reason: unknown) => void) {}

  add(signal: AbortSignal, item: Item): void {
    if (signal.aborted) return this.onAbort(item, signal.reason);
    signal.addEventListener("abort", this);
    this.#items.set(signal, (this.#items.get(signal) ?? new Set<Item>()).add(item));
  }

  delete(signal: AbortSignal, item: Item): void {
    const items = this.#items.get(signal);
    if (!items?.delete(item) || items.size > 0) return;
    this.#items.delete(signal);
    signal.removeEventListener("abort", this);
  }

  handleEvent(event: Event): void {
    const signal = event.target as AbortSignal;
    for (const item of this.#items.get(signal) ?? []) this.onAbort(item, signal.reason);
  }
}
