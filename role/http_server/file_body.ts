/**
 * Opens the file of a response, at the moment when that response is to be sent.
 *
 * A small file becomes the body of an ordinary response, to be written together with its head. A
 * larger one is returned open, for sendfile. If the response is pinned to a version that the file no
 * longer has (see `file_version.ts`), it is first replaced by one for the current version.
 */
import type { FileSlice } from "../../internal/file.ts";
import { HttpHeaders, override } from "../../filter/http/headers.ts";
import { HttpResponse } from "../../filter/http/message.ts";
import { openContent, SMALL_FILE_BYTES } from "./file_content.ts";
import { type FileSource, pinOf, type VersionPin, withPin } from "./file_version.ts";

/** A file that keeps changing gets a new response this many times, and is then sent as it is. */
const MAX_RETRIES = 3;

/** An open file to send after a head. The caller closes it. */
export interface OpenFile {
  readonly fd: number;
  readonly offset: number;
  readonly size: number;
  /** As {@linkcode FileSlice.identity}. */
  readonly identity: string;
  /** What was opened. It is not the caller's source if the response had to be replaced. */
  readonly source: FileSource;
  close(): void;
}

/** A whole response, or else a head with its Content-Length and the file that is its body. */
export interface FileBody {
  readonly response: HttpResponse;
  readonly file?: OpenFile;
}

/**
 * Prepares `head` with the body that `source` names. Throws a `WheelError` if it cannot be opened.
 *
 * @param mayBeStale The response was made in an earlier tick, so the file may have changed since.
 */
export function openFileBody(
  head: HttpResponse,
  source: FileSource,
  mayBeStale: boolean,
): FileBody {
  let pin = pinOf(source);
  if (!pin) return bodyOf(head, source, openContent(source));

  for (let retries = 0;; retries++) {
    if (mayBeStale || retries > 0) {
      const fresh = pin.respondAgain();
      const freshPin = pinOf(fresh);
      // There is no file to send any more, as when it has been removed.
      if (!freshPin) return { response: fresh };
      if (freshPin.version.etag === pin.version.etag) {
        // The same content may now be at another path, as after a deploy.
        source = withPin({ ...withoutPin(source), file: freshPin.path }, freshPin);
      } else {
        copyChanges(head, pin, fresh);
        head = fresh;
        source = fresh as HttpResponse & FileSource;
      }
      pin = freshPin;
    }
    const body = openVersion(head, source, pin);
    if (body) return body;
    if (retries === MAX_RETRIES) return bodyOf(head, withoutPin(source), openContent(source));
  }
}

/** Returns the body of the pinned version, or `undefined` if the path no longer leads to that. */
function openVersion(
  head: HttpResponse,
  source: FileSource,
  { version }: VersionPin,
): FileBody | undefined {
  if (version.bytes) {
    const { offset, size = version.bytes.length } = source;
    return { response: withBody(head, version.bytes.subarray(offset, offset + size)) };
  }
  let content: FileSlice | undefined;
  try {
    content = openContent(source);
    if (version.matches(content)) return bodyOf(head, source, content);
  } catch {
    // If this was not caused by a change, the caller's last attempt throws it again.
  }
  content?.close();
  return undefined;
}

function bodyOf(head: HttpResponse, source: FileSource, content: FileSlice): FileBody {
  const { fd, offset, size, identity } = content;
  if (size > SMALL_FILE_BYTES && !content.isPreloaded) {
    const file = { fd: fd!, offset, size, identity, source, close: () => content.close() };
    return { response: withBody(head, undefined, size), file };
  }
  try {
    return { response: withBody(head, content.read(offset, size)) };
  } finally {
    content.close();
  }
}

function withoutPin({ file, offset, size }: FileSource): FileSource {
  return { file, offset, size };
}

/** Keeps what a handler or middleware did to a response that is being replaced. */
function copyChanges(stale: HttpResponse, pin: VersionPin, fresh: HttpResponse): void {
  // `serveFiles` gives a file only these two. Another, as for an error page, is the handler's.
  if (stale.status !== 200 && stale.status !== 206) {
    fresh.status = stale.status;
    fresh.reason = stale.reason;
  }
  const added = new HttpHeaders(stale.headers);
  for (const name of pin.ownHeaders) added.delete(name);
  override(fresh.headers, added);
}

/** Returns a copy of `head` with this body, and with `size` in place of any other framing. */
function withBody(head: HttpResponse, body?: Uint8Array, size = body!.length): HttpResponse {
  const { status, reason, headers } = head;
  const copy = new HttpResponse({ status, reason, headers, body });
  copy.headers.delete("transfer-encoding");
  copy.headers.set("Content-Length", size);
  return copy;
}
