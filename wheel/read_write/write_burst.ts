/**
 * Spreads a burst of writes over several ticks of the event loop.
 *
 * A broadcast starts a write on every wheel at once. Deno carries out only 128 socket operations in
 * a tick. It sets the others aside and tries them again later, which costs about a fifth more
 * (`deno task bench:net broadcast`). So only the first wheels of a burst write at once. The others
 * wait in line, and each tick starts one group of them.
 *
 * A burst is all the writes that start before any write has finished. It is nearly always smaller
 * than one group, and then nothing waits. The replies that a cork releases do not come through here,
 * so they never wait behind a broadcast.
 */
import { onNextTick } from "../../internal/runtime.ts";

interface Writer {
  /** Starts to write. It does nothing if the writer has started, or closed, while it waited. */
  startNow(): void;
}

/** It is half of what Deno allows, which leaves room for reads and for replies. */
const GROUP_SIZE = 64;

/** The writers that wait, in the order in which they came. */
const line = new Set<Writer>();
let burstSize = 0;
/** It is set while the line is not empty. */
let cancelTick: (() => void) | undefined;

/** Starts a writer at once, or else in its turn. */
export function startInTurn(writer: Writer): void {
  if (++burstSize <= GROUP_SIZE) return writer.startNow();
  line.add(writer);
  cancelTick ??= onNextTick(startGroup);
}

/** Called when a write has finished. Those who are in line stay there. */
export function endBurst(): void {
  burstSize = 0;
}

/** Called when a writer has closed, so that no timer outlives the last wheel. */
export function leaveLine(writer: Writer): void {
  if (!line.delete(writer) || line.size > 0) return;
  cancelTick?.();
  cancelTick = undefined;
}

function startGroup(): void {
  const group: Writer[] = [];
  for (const writer of line) {
    line.delete(writer);
    if (group.push(writer) === GROUP_SIZE) break;
  }
  cancelTick = line.size > 0 ? onNextTick(startGroup) : undefined;
  // A new tick ends a burst too, even if all of its writes are stuck.
  endBurst();
  for (const writer of group) writer.startNow();
}
