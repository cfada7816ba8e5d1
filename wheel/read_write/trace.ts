/** The `trace` option: shows the bytes that pass between a wheel's filter and its driver. */
import { hexOf } from "../../internal/hex.ts";
import { guarded } from "../../internal/promises.ts";

export type Direction = "in" | "out";
export type Tracer = (direction: Direction, chunks: Uint8Array[]) => void;
type TraceOption = boolean | ((direction: Direction, bytes: Uint8Array, wheel: never) => unknown);

const BYTES_PER_ROW = 16;
const SPACE = 0x20;
const TILDE = 0x7e;

/** Returns the function that a wheel calls with its chunks, or `undefined` if tracing is off. */
export function tracerOf(
  trace: TraceOption | undefined,
  wheel: { id: number },
): Tracer | undefined {
  if (trace === undefined || trace === false) return undefined;
  if (trace !== true && typeof trace !== "function") {
    throw new TypeError('Cannot use this "trace": it must be true, false or a function');
  }
  const show = trace === true ? hexLogger(wheel.id) : trace;
  return (direction, chunks) => {
    // A trace that throws is logged. It must not change what the connection does.
    for (const chunk of chunks) guarded(() => show(direction, chunk, wheel as never));
  };
}

/** Logs to standard error, since standard output may be the very handle that is traced. */
function hexLogger(wheelId: number): (direction: Direction, bytes: Uint8Array) => void {
  const offsets = { in: 0, out: 0 };
  return (direction, bytes) => {
    const rows = [`wheel ${wheelId} ${direction}, ${bytes.length} bytes`];
    for (let start = 0; start < bytes.length; start += BYTES_PER_ROW) {
      rows.push(rowOf(bytes.subarray(start, start + BYTES_PER_ROW), offsets[direction] + start));
    }
    offsets[direction] += bytes.length;
    console.error("%s", rows.join("\n"));
  };
}

/** The offset is decimal, so that `WheelError.offset` can be looked up as it is. */
function rowOf(bytes: Uint8Array, offset: number): string {
  const hex = hexOf(bytes, " ").padEnd(BYTES_PER_ROW * 3);
  const text = Array.from(bytes, printable).join("");
  return `${String(offset).padStart(8)}  ${hex} |${text}|`;
}

/** A peer must not be able to send control characters to the reader's terminal. */
function printable(byte: number): string {
  return byte >= SPACE && byte <= TILDE ? String.fromCharCode(byte) : ".";
}
