/**
 * Spreads a burst of writes to Deno's sockets over several ticks of the event loop.
 *
 * A broadcast starts a write on every wheel at once. Deno carries out only 128 socket operations in
 * a tick. It sets the others aside and tries them again later, which costs about a fifth more
 * (`deno task bench:net broadcast`). So the writes that Deno would set aside wait here instead, and
 * each tick starts one group of them.
 *
 * A burst is the writes that start together, before the next microtask. It is nearly always smaller
 * than one group, and then nothing waits. The replies that a cork releases do not come through here,
 * so they never wait behind a broadcast.
 */
import { RESOLVED } from "../../internal/promises.ts";
import { onNextTick } from "../../internal/runtime.ts";

interface Writer {
  /** Starts to write. It does nothing if the writer has started, or closed, while it waited. */
  startNow(): void;
}

/** It is a little under what Deno allows, which leaves room for replies. */
const GROUP_SIZE = 120;

/** The writers that wait for a later tick, oldest first. */
const waiting = new Set<Writer>();
/** How many more writers of the present burst may start at once. */
let placesLeft = GROUP_SIZE;
/** It is set while any writer waits. */
let cancelTick: (() => void) | undefined;

/** Returns true if a writer may start at once. If not, its `startNow` is called in a later tick. */
export function joinBurst(writer: Writer): boolean {
  if (placesLeft === GROUP_SIZE) RESOLVED.then(beginNewBurst);
  if (placesLeft > 0) {
    placesLeft--;
    return true;
  }
  waiting.add(writer);
  cancelTick ??= onNextTick(startGroup);
  return false;
}

/** Called when a writer has closed, so that no timer outlives the last wheel. */
export function leaveBurst(writer: Writer): void {
  if (!waiting.delete(writer) || waiting.size > 0) return;
  cancelTick?.();
  cancelTick = undefined;
}

function beginNewBurst(): void {
  placesLeft = GROUP_SIZE;
}

function startGroup(): void {
  const group: Writer[] = [];
  for (const writer of waiting) {
    waiting.delete(writer);
    group.push(writer);
    if (group.length === GROUP_SIZE) break;
  }
  cancelTick = waiting.size > 0 ? onNextTick(startGroup) : undefined;
  for (const writer of group) writer.startNow();
}
