/** Opens the file of an HTTP response, and turns a failure to do so into a status. */
import { FileError, FileSlice, type SliceOptions } from "../../internal/file.ts";
import { WheelError } from "../../wheel/read_write.ts";

/** Up to this size, reading a file and writing it with its head costs less than sendfile(2). */
export const SMALL_FILE_BYTES = 32768;

/** Opens a range of a file, or throws a `WheelError`. A small file is read at once. */
export function openContent(options: SliceOptions): FileSlice {
  try {
    return new FileSlice(options, SMALL_FILE_BYTES);
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    throw new WheelError(error.operation, error.code, error.message, { cause: error.cause });
  }
}

/** Returns the status for a failure to open a file, or `undefined` if it is the server's fault. */
export function statusOfOpenError(error: unknown): 403 | 404 | undefined {
  if (!(error instanceof WheelError)) return undefined;
  if (error.code === "ENOENT" || error.code === "ENOTDIR") return 404;
  return error.code === "EACCES" ? 403 : undefined;
}
