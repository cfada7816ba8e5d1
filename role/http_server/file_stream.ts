/**
 * A file as the body of a web `Response`.
 *
 * Any server can read that body as a stream. The stream also remembers its file, so that
 * `HttpServer` can ignore the stream and use sendfile, as long as nothing has begun to read it.
 *
 * A body is often dropped without being read or cancelled, as middleware does for HEAD. So the stream
 * opens its file only at the first read, and a stream that is dropped after that closes the file when
 * it is garbage-collected.
 */
import { systemError } from "../../internal/errors.ts";
import { type FileSlice, realPath } from "../../internal/file.ts";
import { type HttpResponse, webResponse } from "../../filter/http/message.ts";
import { WheelError } from "../../wheel/read_write.ts";
import { type OpenFile, openFileBody } from "./file_body.ts";
import { openContent } from "./file_content.ts";
import { type FileSource, pinOf } from "./file_version.ts";

const BLOCK_BYTES = 256 * 1024;

/** It is set on the stream and not on the `Response`, which middleware replaces to add a header. */
const SOURCE = /* @__PURE__ */ Symbol("file source");

let droppedStreams: FinalizationRegistry<FileSlice> | undefined;

/** Returns the file that a stream would read, if it is a file's stream and has no reader. */
export function fileOf(body: ReadableStream): FileSource | undefined {
  return body.locked ? undefined : (body as { [SOURCE]?: FileSource })[SOURCE];
}

/** Returns the web form of a file response. Throws a `WheelError` if the file cannot be opened. */
export function webResponseOfFile(fileResponse: HttpResponse & FileSource): Response {
  const { response, file } = openFileBody(fileResponse, fileResponse, false);
  if (!file) return response.toResponse();
  file.close();
  const stream = streamOf(reopener(file), file.offset, file.offset + file.size);
  return webResponse(response, Object.assign(stream, { [SOURCE]: file.source }));
}

/** Returns a function that opens the same file again, or throws ESTALE if that has changed. */
function reopener({ source, identity }: OpenFile): () => FileSlice {
  const file = withoutLinks(source.file);
  const version = pinOf(source)?.version;
  return () => {
    const content = openContent({ file });
    if (content.identity === identity && (version?.matches(content) ?? true)) return content;
    content.close();
    const cause = systemError("ESTALE", "it has changed");
    const message = `Cannot open ${JSON.stringify(String(file))}: ${cause.message}`;
    throw new WheelError("open", "ESTALE", message, { cause });
  };
}

/** Resolves symbolic links now, so that a deploy which moves one does not fail this response. */
function withoutLinks(file: string | URL): string | URL {
  try {
    return realPath(file);
  } catch {
    // The first read of the stream reports what is wrong with the path.
    return file;
  }
}

/** Returns a stream of the bytes from `start` up to `end` of the file that `open` returns. */
function streamOf(open: () => FileSlice, start: number, end: number): ReadableStream<Uint8Array> {
  let content: FileSlice | undefined;
  let position = start;
  return new ReadableStream<Uint8Array>({
    pull(controller) {
      try {
        if (!content) {
          content = open();
          droppedStreams ??= new FinalizationRegistry(closeContent);
          droppedStreams.register(controller, content);
        }
        const block = content.read(position, Math.min(BLOCK_BYTES, end - position));
        position += block.length;
        controller.enqueue(block);
        if (position < end) return;
        controller.close();
      } catch (error) {
        controller.error(error);
      }
      content?.close();
    },
    cancel: () => content?.close(),
  }, { highWaterMark: 0 });
}

/** Not a closure in `streamOf`, where it would keep the first stream alive with the registry. */
function closeContent(content: FileSlice): void {
  content.close();
}
