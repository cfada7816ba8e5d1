/** The array is compacted once this many slots at its start are empty, and they are half of it. */
const MAX_EMPTY_SLOTS = 64;

/** All empty queues share this array, so nothing may be put in it. */
const NO_SLOTS: never[] = [];

/**
 * First in, first out, in constant time: `Array.prototype.shift` is linear on a long array.
 *
 * An empty queue has no array of its own, so it costs an idle connection little.
 */
export class Queue<T> {
  /** The items are those from `#first` on. The slots before it are `undefined`. */
  #slots: (T | undefined)[] = NO_SLOTS;
  #first = 0;

  get length(): number {
    return this.#slots.length - this.#first;
  }

  push(item: T): void {
    if (this.#slots === NO_SLOTS) this.#slots = [item];
    else this.#slots.push(item);
  }

  /** Returns the first item, or the one that has `index` items before it. */
  peek(index = 0): T | undefined {
    return index < this.length ? this.#slots[this.#first + index] : undefined;
  }

  /** The queue must not be empty. */
  replaceFirst(item: T): void {
    this.#slots[this.#first] = item;
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const item = this.#slots[this.#first];
    this.#slots[this.#first++] = undefined;
    if (this.length === 0) {
      this.clear();
    } else if (this.#first >= MAX_EMPTY_SLOTS && this.#first >= this.length) {
      this.#slots = this.toArray();
      this.#first = 0;
    }
    return item;
  }

  /** Removes an item from anywhere in the queue. Unlike `shift`, it takes linear time. */
  remove(item: T): void {
    const index = this.#slots.indexOf(item, this.#first);
    if (index >= 0) this.#slots.splice(index, 1);
  }

  /** Returns a copy of the first `count` items. */
  toArray(count: number = this.length): T[] {
    return this.#slots.slice(this.#first, this.#first + count) as T[];
  }

  clear(): void {
    this.#slots = NO_SLOTS;
    this.#first = 0;
  }
}
