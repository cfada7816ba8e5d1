/**
 * Two handles joined in memory, for testing a protocol with no socket and no permission.
 *
 * ```ts
 * import { handlePair, ReadWriteWheel } from "@wheelhouse/poe";
 *
 * const [near, far] = handlePair();
 * new ReadWriteWheel({ handle: far, onInput: (line, wheel) => wheel.send(line.toUpperCase()) });
 *
 * await using client = new ReadWriteWheel({ handle: near });
 * client.put("ping");
 * await client.shutdownOutput();
 * for await (const line of client) console.log(line); // PING
 * ```
 *
 * @module
 */
import { MemoryHandle, Pipe } from "./device/memory.ts";
import type { Handle } from "./driver.ts";

/**
 * Makes the two ends of a connection in memory. What one writes, the other reads. A write waits while
 * 64 KiB are unread, `closeWrite` ends one direction, and a write to an end that has closed is EPIPE.
 *
 * @example Play the peer of a wheel by hand
 * ```ts
 * import { handlePair, ReadWriteWheel } from "@wheelhouse/poe";
 *
 * const [near, far] = handlePair();
 * await using wheel = new ReadWriteWheel({ handle: far });
 * await near.write(new TextEncoder().encode("hello\r\n"));
 * console.log(await wheel.receive()); // hello
 * ```
 *
 * @category Drivers
 */
export function handlePair(): [near: Required<Handle>, far: Required<Handle>] {
  const [there, back] = [new Pipe(), new Pipe()];
  return [new MemoryHandle(back, there), new MemoryHandle(there, back)];
}
