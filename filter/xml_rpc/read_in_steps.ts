/**
 * Reads a large call in short steps, so that a server can serve other clients between them.
 *
 * The whole message is in memory already. It is pushed to the XML reader one slice at a time, and
 * the reader delivers long text as it goes, so the work of a step is bounded by its slice.
 */
import { Reader } from "../xml/reader.ts";
import type { CostMeter } from "./cost_meter.ts";
import { readerOptions } from "./reading.ts";
import { type RawMessage, withoutExtraBoms } from "./raw_message.ts";

const STEP_BYTES = 65536;

/** Feeds `meter`, and through it the decoder. It yields after each step. */
export function* readInSteps(message: RawMessage, meter: CostMeter): Generator<void> {
  const bytes = withoutExtraBoms(message.bytes);
  const reader = new Reader(meter, {
    ...readerOptions("tokens", Infinity, message.charset),
    splitsText: true,
  });
  for (let start = 0; start < bytes.length; start += STEP_BYTES) {
    reader.push(bytes.subarray(start, start + STEP_BYTES));
    while (reader.next());
    // A tag, a comment or a reference cannot be split, so it would be read in one long step.
    meter.checkIncompleteMarkup(reader.incompleteBytes);
    yield;
  }
  reader.end();
  while (reader.next());
}
