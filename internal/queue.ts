/** Used slots up to this many are left in place, so that a short queue allocates nothing. */
const MAX_SPARE_SLOTS = 64;

/** First in, first out, in constant time: `Array.prototype.shift` is linear on a long array. */
export class Queue<T> {
  /** The items are those from `#first` up to `#end`. Every other slot is `undefined`. */
  #slots: (T | undefined)[] = [undefined];
  #first = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#first;
  }

  push(item: T): void {
    this.#slots[this.#end++] = item;
  }

  /** Returns the first item, or the one that has `index` items before it. */
  peek(index = 0): T | undefined {
    return index < this.length ? this.#slots[this.#first + index] : undefined;
  }

  replaceFirst(item: T): void {
    this.#slots[this.#first] = item;
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const item = this.#slots[this.#first];
    this.#slots[this.#first++] = undefined;
    if (this.length === 0) {
      this.clear();
    } else if (this.#first >= MAX_SPARE_SLOTS && this.#first >= this.length) {
      this.#slots = this.toArray();
      this.#first = 0;
      this.#end = this.#slots.length;
    }
    return item;
  }

  /** Removes an item from anywhere in the queue. Unlike `shift`, it takes linear time. */
  remove(item: T): void {
    const index = this.#slots.indexOf(item, this.#first);
    if (index < 0) return;
    this.#slots.splice(index, 1);
    this.#end--;
  }

  /** Returns a copy of the first `count` items. */
  toArray(count: number = this.length): T[] {
    return this.#slots.slice(this.#first, this.#first + count) as T[];
  }

  clear(): void {
    if (this.#slots.length > MAX_SPARE_SLOTS) this.#slots = [undefined];
    else for (let index = this.#first; index < this.#end; index++) this.#slots[index] = undefined;
    this.#first = 0;
    this.#end = 0;
  }
}
