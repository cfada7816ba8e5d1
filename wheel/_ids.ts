let lastId = 0;

/** Wheels and factories count together, so that one's id is never mistaken for the other's. */
export function nextId(): number {
  return ++lastId;
}
