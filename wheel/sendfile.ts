/**
 * A wheel that also sends files, with no copy through memory where it can.
 *
 * ```ts
 * import { SendfileWheel } from "@wheelhouse/poe/wheel/sendfile";
 *
 * using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
 * using _peer = await Deno.connect({ port: listener.addr.port });
 * await using wheel = new SendfileWheel({ handle: await listener.accept() });
 * wheel.put("Here is the licence:");
 * console.log(await wheel.sendfile("LICENSE")); // { bytes: 1079, method: "sendfile" }
 * ```
 *
 * @module
 */
import { attempt } from "../internal/promises.ts";
import type { Filter } from "../filter/filter.ts";
import type { WheelOptions } from "./read_write/options.ts";
import type { Core } from "./read_write/core.ts";
import { CORE, ReadWriteWheel } from "./read_write/wheel.ts";
import { type FileRange, Source } from "./sendfile/source.ts";
import { type SendfileResult, sendSource } from "./sendfile/transfer.ts";

export type { FileRange, SendfileResult };

/**
 * A `ReadWriteWheel` with `sendfile`. It calls sendfile(2) on Linux, on plain TCP, when FFI is
 * granted already. Otherwise it copies in blocks, and the result says why.
 */
export class SendfileWheel<In = string, Out = In> extends ReadWriteWheel<In, Out> {
  /** Makes a wheel. */
  constructor(options: WheelOptions<In, Out, SendfileWheel<In, Out>>) {
    super(options as WheelOptions<In, Out, ReadWriteWheel<In, Out>>);
  }

  /**
   * Opens a file now, and sends it after what is queued. A missing file or a bad range rejects
   * with nothing sent, and the wheel goes on. A file that ends early fails the wheel.
   */
  sendfile(file: FileRange["file"] | FileRange): Promise<SendfileResult> {
    const core = this[CORE] as Core;
    const range = typeof file === "object" && "file" in file ? file : { file };
    return core.reporter.offer(attempt(() => sendSource(core, new Source(range))));
  }

  /** Changes both filters. The new one gets the bytes that the old one had not used. */
  override setFilter<NewIn, NewOut>(filter: Filter<NewIn, NewOut>): SendfileWheel<NewIn, NewOut> {
    return super.setFilter(filter) as SendfileWheel<NewIn, NewOut>;
  }

  /** Changes the filter that reads. It gets the bytes that the old one had not used. */
  override setInputFilter<NewIn>(filter: Filter<NewIn, never>): SendfileWheel<NewIn, Out> {
    return super.setInputFilter(filter) as SendfileWheel<NewIn, Out>;
  }

  /** Changes the filter that writes. What is queued already goes out as it is. */
  override setOutputFilter<NewOut>(filter: Filter<unknown, NewOut>): SendfileWheel<In, NewOut> {
    return super.setOutputFilter(filter) as SendfileWheel<In, NewOut>;
  }
}
