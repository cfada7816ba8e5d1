/** First in, first out, in constant time: `Array.prototype.shift` is linear on a long array. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #first = 0;

  get length(): number {
    return this.#items.length - this.#first;
  }

  push(item: T): void {
    this.#items.push(item);
  }

  /** Returns the first item, or the one that has `index` items before it. */
  peek(index = 0): T | undefined {
    return this.#items[this.#first + index];
  }

  replaceFirst(item: T): void {
    this.#items[this.#first] = item;
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    if (this.#first === 0 && this.#items.length === 1) return this.#items.pop();
    const item = this.#items[this.#first];
    this.#items[this.#first++] = undefined;
    if (this.#first >= 64 && this.#first * 2 >= this.#items.length) {
      this.#items = this.#items.slice(this.#first);
      this.#first = 0;
    }
    return item;
  }

  /** Removes an item from anywhere in the queue. Unlike the other methods, it takes linear time. */
  remove(item: T): void {
    const index = this.#items.indexOf(item, this.#first);
    if (index >= 0) this.#items.splice(index, 1);
  }

  /** Returns a copy of the first `count` items. */
  toArray(count: number = this.length): T[] {
    return this.#items.slice(this.#first, this.#first + count) as T[];
  }

  clear(): void {
    // Popping keeps the array's storage, so a queue that holds one item at a time allocates nothing.
    if (this.#items.length === 1) this.#items.pop();
    else this.#items = [];
    this.#first = 0;
  }
}
