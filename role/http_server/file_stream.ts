/** A file as the body of a web `Response`, which `HttpServer` can still recognise as a file. */
import { HttpResponse, webResponse } from "../../filter/http/message.ts";
import { FileContent, type FilePart, realPathOf } from "./file_content.ts";

export type FileAnswer = HttpResponse & FilePart;

const BLOCK_BYTES = 256 * 1024;

/** On the stream and not the `Response`, which middleware replaces to add a header. */
const ORIGIN = Symbol("file response");

/** The response that an unread stream was made from, if it was. */
export function fileOf(body: ReadableStream): FileAnswer | undefined {
  return body.locked ? undefined : (body as { [ORIGIN]?: FileAnswer })[ORIGIN];
}

/** The head of a file's answer, with the file's length in the place of any other framing. */
export function withBody(head: HttpResponse, body?: Uint8Array, size = body!.length): HttpResponse {
  const { status, reason, headers } = head;
  const copy = new HttpResponse({ status, reason, headers, body });
  copy.headers.delete("transfer-encoding");
  copy.headers.set("Content-Length", size);
  return copy;
}

/** Throws a `WheelError` if the file cannot be opened, or has not the `identity` given. */
export function fileAsResponse(response: FileAnswer, identity?: string): Response {
  // By its real path, so that a link which is moved meanwhile does not spoil the answer.
  const file = realPathOf(response.file);
  const content = new FileContent({ file, offset: response.offset, size: response.size }, identity);
  try {
    if (content.isSmall) return withBody(response, content.read()).toResponse();
    const body = Object.assign(streamOf(file, content), { [ORIGIN]: response });
    return webResponse(withBody(response, undefined, content.size), body);
  } finally {
    content.close();
  }
}

/** It opens the file at its first read, since a body is often dropped with no word, as for HEAD. */
function streamOf(file: string | URL, { offset, size, identity }: FileContent) {
  let content: FileContent | undefined;
  let sent = 0;
  const close = () => {
    content?.close();
    content = undefined;
  };
  return new ReadableStream<Uint8Array>({
    pull(controller) {
      try {
        content ??= new FileContent({ file, offset, size }, identity);
        const block = content.read(sent, Math.min(BLOCK_BYTES, size - sent));
        controller.enqueue(block);
        if ((sent += block.length) < size) return;
        controller.close();
      } catch (error) {
        controller.error(error);
      }
      close();
    },
    cancel: close,
  }, { highWaterMark: 0 });
}
