/**
 * Keeps a response's headers and its body about the same version of a file.
 *
 * `serveFiles` examines a file to make headers such as ETag and Content-Range, but the file is opened
 * later, when the response is sent. If it has been replaced in between, a cache would store new bytes
 * under the old ETag. So `serveFiles` pins its response to the version that it saw, and
 * `openFileBody` asks for a new response when it finds another version.
 */
import type { FileSlice } from "../../internal/file.ts";
import type { Bytes } from "../../filter/filter.ts";
import type { HttpResponse } from "../../filter/http/message.ts";

/** The file and range that are a response's body. An `HttpFileResponse` has this shape. */
export interface FileSource {
  readonly file: string | URL;
  readonly offset: number;
  readonly size: number | undefined;
}

/** One state of a file's content. */
export interface FileVersion {
  readonly etag: string;
  /** The whole content, if the file is small. */
  readonly bytes: Bytes | undefined;
  /** Whether a file that has just been opened is this version. */
  matches(content: FileSlice): boolean;
}

export interface VersionPin {
  /** The path at which the version was seen. */
  readonly path: string;
  readonly version: FileVersion;
  /** The headers that hold only for this version, and must not be copied to another's response. */
  readonly ownHeaders: readonly string[];
  /** Makes the response to the same request, from the file as it is now. */
  respondAgain(): HttpResponse;
}

/** A symbol, to keep the pin out of the public type of `HttpFileResponse`. */
const PIN = /* @__PURE__ */ Symbol("version pin");

type Pinned = Partial<FileSource> & { [PIN]?: VersionPin };

export function withPin<Source extends FileSource>(source: Source, pin: VersionPin): Source {
  (source as Pinned)[PIN] = pin;
  return source;
}

/** Returns a response's pin, unless a handler has since pointed the response at another file. */
export function pinOf(source: FileSource | HttpResponse): VersionPin | undefined {
  const { file, [PIN]: pin } = source as Pinned;
  return pin?.path === file ? pin : undefined;
}
