/**
 * Filters as Web Streams.
 *
 * ```ts
 * import { decodeStream, LineFilter } from "@wheelhouse/poe";
 *
 * const bytes = new Blob(["one\ntwo\n"]).stream();
 * for await (const line of bytes.pipeThrough(decodeStream(new LineFilter()))) console.log(line);
 * ```
 *
 * @module
 */
import type { Filter } from "./filter.ts";

/**
 * Makes a stream that turns raw input into records. If the input is bad, the stream fails after the
 * good records before it have been read.
 *
 * @example
 * ```ts
 * import { decodeStream, LineFilter } from "@wheelhouse/poe";
 *
 * const lines = new Blob(["one\ntwo\n"]).stream().pipeThrough(decodeStream(new LineFilter()));
 * console.log(await Array.fromAsync(lines)); // [ "one", "two" ]
 * ```
 *
 * @param filter It is used as it is, not cloned, so nothing else may read with it.
 * @category Filters
 */
export function decodeStream<In, Out, Raw>(filter: Filter<In, Out, Raw>): TransformStream<Raw, In> {
  // A stream that fails discards its queue, which would lose the good records before an error. So
  // the readable side is replaced by one with no queue, which parses a record only on demand.
  const stream = new TransformStream();
  const source: ReadableStreamDefaultReader<Raw> = stream.readable.getReader();
  let ended = false;
  const readable = new ReadableStream<In>({
    async pull(controller) {
      try {
        for (;;) {
          const record = filter.getOne();
          if (record !== undefined) return controller.enqueue(record);
          if (ended) return controller.close();
          const { done, value } = await source.read();
          if (done) filter.end();
          else filter.getOneStart([value]);
          ended = done;
        }
      } catch (error) {
        controller.error(error);
        await source.cancel(error);
      }
    },
    cancel: (reason) => source.cancel(reason),
  }, { highWaterMark: 0 });
  return Object.defineProperty(stream, "readable", { value: readable });
}

/**
 * Makes a stream that turns records into raw output.
 *
 * @example
 * ```ts
 * import { encodeStream, LineFilter } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ terminator: ";" });
 * const bytes = ReadableStream.from(["one", "two"]).pipeThrough(encodeStream(filter));
 * console.log(await new Response(bytes).text()); // one;two;
 * ```
 *
 * @category Filters
 */
export function encodeStream<In, Out, Raw>(
  filter: Filter<In, Out, Raw>,
): TransformStream<Out, Raw> {
  return new TransformStream({
    transform(record, controller) {
      for (const chunk of filter.put([record])) controller.enqueue(chunk);
    },
  });
}
