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

/** Makes a stream that reads records. A fault errors it after the records before it are read. */
export function decodeStream<In, Out, Raw>(filter: Filter<In, Out, Raw>): TransformStream<Raw, In> {
  // A stream that errors throws its queue away, so records are parsed only as they are pulled.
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

/** Makes a stream that writes records. */
export function encodeStream<In, Out, Raw>(
  filter: Filter<In, Out, Raw>,
): TransformStream<Out, Raw> {
  return new TransformStream({
    transform(record, controller) {
      for (const chunk of filter.put([record])) controller.enqueue(chunk);
    },
  });
}
