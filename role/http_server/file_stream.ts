/** A file as the body of a web `Response`, which `HttpServer` can still recognise as a file. */
import { HttpResponse, webResponse } from "../../filter/http/message.ts";
import { FileContent } from "./file_content.ts";
import type { HttpFileResponse } from "./responses.ts";

const BLOCK_BYTES = 256 * 1024;

/** On the stream and not the `Response`, which middleware replaces to add a header. */
const ORIGIN = Symbol("file response");

/** The response that an unread stream was made from, if it was. */
export function fileOf(body: ReadableStream): HttpFileResponse | undefined {
  return body.locked ? undefined : (body as { [ORIGIN]?: HttpFileResponse })[ORIGIN];
}

/** The head of a file's answer, with the file's length in the place of any other framing. */
export function withBody(head: HttpResponse, body?: Uint8Array, size = body!.length): HttpResponse {
  const { status, reason, headers } = head;
  const copy = new HttpResponse({ status, reason, headers, body });
  copy.headers.delete("transfer-encoding");
  copy.headers.set("Content-Length", size);
  return copy;
}

/** Throws a `WheelError` if the file cannot be opened. */
export function fileAsResponse(response: HttpFileResponse): Response {
  const content = new FileContent(response);
  try {
    if (content.isSmall) return withBody(response, content.read()).toResponse();
    const body = Object.assign(streamOf(response, content), { [ORIGIN]: response });
    return webResponse(withBody(response, undefined, content.size), body);
  } finally {
    content.close();
  }
}

/** It opens the file at its first read, since a body is often dropped with no word, as for HEAD. */
function streamOf(response: HttpFileResponse, { offset, size, identity }: FileContent) {
  // By its real path, so that a link which is moved meanwhile does not spoil the answer.
  const file = Deno.realPathSync(response.file);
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
