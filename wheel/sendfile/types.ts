/** What `sendfile()` takes and returns. */

/**
 * `Deno.FsFile` in a project that has Deno's types, and `never` in any other.
 *
 * @internal
 */
type DenoFile = typeof globalThis extends { Deno: { FsFile: { prototype: infer File } } } ? File
  : never;

/**
 * A file, or a part of one, for {@linkcode SendfileWheel.sendfile}.
 *
 * @category Files
 */
export interface FileRange {
  /**
   * A path, a descriptor from `node:fs`, or a `Deno.FsFile`, which can only be copied. A file that
   * you pass open keeps its position, and is yours to close once it has been sent.
   */
  file: string | URL | number | DenoFile;
  /**
   * The first byte to send.
   *
   * @default {0}
   */
  offset?: number;
  /**
   * How many bytes to send. The default is the rest of the file. With a descriptor, this is not
   * checked in advance, so a file that is too short fails the wheel.
   */
  size?: number;
  /** The most bytes to move in one system call. By default the wheel chooses. */
  blockSize?: number;
}

/**
 * How a file was sent.
 *
 * @category Files
 */
export interface SendfileResult {
  /** The number of bytes sent. */
  bytes: number;
  /** Whether the kernel sent them by sendfile(2), or they were copied through memory. */
  method: "sendfile" | "copy";
  /** Why they were copied. The wording is for people, and may change. */
  reason?: string;
}
