/**
 * Spreads a burst of writes over several ticks of the event loop.
 *
 * A broadcast starts a write on every wheel at once. Deno carries out only 128 socket operations in
 * a tick. It sets the others aside and tries them again later, which costs about a fifth more
 * (`deno task bench:net broadcast`). So the wheels of a burst write in groups: the first group at
 * once, and each further group one tick after the one before it.
 *
 * A burst is all the writes that start before any write has finished. It is nearly always smaller
 * than one group, and then nothing waits. The replies that a cork releases do not join a burst, so
 * that they are not kept waiting behind a broadcast.
 */
import { yieldToEventLoop } from "../../internal/runtime.ts";

/** It is half of what Deno allows, which leaves room for reads and for replies. */
const GROUP_SIZE = 64;

let wheelsInLastGroup = 0;
/** Resolves when the last group may write. It is `undefined` while that is also the first. */
let turnOfLastGroup: Promise<void> | undefined;

/** Counts a wheel that wants to write. Returns a promise for its turn, if it has to wait. */
export function joinBurst(): Promise<void> | undefined {
  if (wheelsInLastGroup === GROUP_SIZE) {
    wheelsInLastGroup = 0;
    turnOfLastGroup = turnOfLastGroup?.then(yieldToEventLoop) ?? yieldToEventLoop();
  }
  wheelsInLastGroup++;
  return turnOfLastGroup;
}

/** Called when a write has finished. The groups that are waiting keep their turns. */
export function endBurst(): void {
  wheelsInLastGroup = 0;
  turnOfLastGroup = undefined;
}
