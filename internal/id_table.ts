/**
 * A table of short-lived objects, by an id that is never used again.
 *
 * It is not a `Map` because of garbage collection. When a server makes a connection for each request
 * (`deno task bench:net connect`), the objects that passed through a `Map` survived until a full
 * collection, which made collecting ten times as slow.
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
