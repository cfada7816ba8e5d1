/**
 * A wheel that also sends files. Where it can, the kernel sends them with no copy through memory.
 *
 * ```ts
 * import { LineFilter, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * // Every wheel of a role is a SendfileWheel.
 * await using server = await serveTcp({ filter, port: 0 }, async (wheel) => {
 *   await wheel.sendfile("public/hello.txt");
 * });
 *
 * const client = await Deno.connect({ port: server.addr.port });
 * console.log(await new Response(client.readable).text()); // Hello from Wheelhouse.
 * ```
 *
 * @module
 */
import { attempt } from "../internal/promises.ts";
import type { Filter } from "../filter/filter.ts";
import type { WheelOptions } from "./read_write/options.ts";
import type { Core } from "./read_write/core.ts";
import { CORE, ReadWriteWheel } from "./read_write/wheel.ts";
import { queueFile } from "./sendfile/transfer.ts";
import type { FileRange, SendfileResult } from "./sendfile/types.ts";

export type { FileRange, SendfileResult };

/**
 * A `ReadWriteWheel` with a `sendfile` method.
 *
 * It calls sendfile(2) on Deno on Linux, for a plain TCP connection, if FFI permission has been
 * granted. Otherwise it copies the file in blocks, and the result says why.
 *
 * @example Send a line, and then a part of a file
 * ```ts
 * import { handlePair, ReadWriteWheel, SendfileWheel } from "@wheelhouse/poe";
 *
 * const [near, far] = handlePair();
 * const sender = new SendfileWheel({ handle: near });
 * sender.put("The file says:");
 * const { bytes, method } = await sender.sendfile({ file: "public/hello.txt", size: 5 });
 * console.log(bytes, method); // 5 copy
 * sender.close();
 *
 * await using receiver = new ReadWriteWheel({ handle: far });
 * console.log(await Array.fromAsync(receiver)); // [ "The file says:", "Hello" ]
 * ```
 *
 * @category Files
 */
export class SendfileWheel<In = string, Out = In> extends ReadWriteWheel<In, Out> {
  /** Makes a wheel, with the options of a `ReadWriteWheel`. */
  constructor(options: WheelOptions<In, Out, SendfileWheel<In, Out>>) {
    super(options as WheelOptions<In, Out, ReadWriteWheel<In, Out>>);
  }

  /**
   * Opens a file now, and sends it after the output that is already queued. Its bytes do not pass
   * through the filter.
   *
   * Do not change the file in place until the peer has read it, even after this resolves: the kernel
   * may still be sending from the file's own pages. Replacing or removing the file is safe.
   *
   * @param file A path or an open file, or one of those with a range.
   * @returns How the file was sent, once its last byte has been handed to the connection.
   * @throws {WheelError} As a rejection. If the file cannot be opened, the range does not fit it or
   * the driver sends messages, nothing is sent and the wheel stays usable. A file that shrinks while
   * it is sent fails the wheel.
   */
  sendfile(file: FileRange["file"] | FileRange): Promise<SendfileResult> {
    const core = this[CORE] as Core;
    const range = typeof file === "object" && "file" in file ? file : { file };
    return core.reporter.offer(attempt(() => queueFile(core, range)));
  }

  /** Changes both filters. The new one gets the bytes that the old one had not used. */
  override setFilter<NewIn, NewOut>(filter: Filter<NewIn, NewOut>): SendfileWheel<NewIn, NewOut> {
    return super.setFilter(filter) as SendfileWheel<NewIn, NewOut>;
  }

  /** Changes the filter that reads. It gets the bytes that the old one had not used. */
  override setInputFilter<NewIn>(filter: Filter<NewIn, never>): SendfileWheel<NewIn, Out> {
    return super.setInputFilter(filter) as SendfileWheel<NewIn, Out>;
  }

  /** Changes the filter that writes. Output that is already queued is sent as it is. */
  override setOutputFilter<NewOut>(filter: Filter<unknown, NewOut>): SendfileWheel<In, NewOut> {
    return super.setOutputFilter(filter) as SendfileWheel<In, NewOut>;
  }
}
