/**
 * Things that come and go quickly, by a number that is never used again.
 *
 * A `Map` would do, but in V8 each table that it outgrows points to the next. Once one of them is
 * old, everything that has passed through survives until a full collection. With a connection for
 * each request, that made collecting ten times as slow.
 */
export class IdTable<T> {
  size = 0;
  readonly #items: Record<number, T> = Object.create(null);

  get(id: number): T | undefined {
    return this.#items[id];
  }

  add(id: number, item: T): void {
    this.#items[id] = item;
    this.size++;
  }

  /** The id must be there. */
  delete(id: number): void {
    delete this.#items[id];
    this.size--;
  }

  /** A copy, in the order of the ids. */
  values(): T[] {
    return Object.values(this.#items);
  }
}
