/** Opens the part of a file that a response stands for. */
import { codeOf, messageOf, systemError } from "../../internal/errors.ts";
import { nodeModule } from "../../internal/runtime.ts";
import type { Bytes } from "../../filter/filter.ts";
import { InputBuffer } from "../../filter/input_buffer.ts";
import { WheelError } from "../../wheel/read_write.ts";

/** Up to this size, reading a file and writing it with its head costs less than sendfile(2). */
export const SMALL_FILE_BYTES = 32768;
/** The most to read of a file that holds more than its size says, as those in /proc do. */
const MOST_UNSIZED_BYTES = 16 * 1024 * 1024;

const STATUS_OF_CODE = new Map([["ENOENT", 404], ["ENOTDIR", 404], ["EACCES", 403]]);

interface Fs {
  readonly constants: { O_RDONLY: number; O_NONBLOCK?: number };
  openSync(path: string | URL, flags: number): number;
  realpathSync(path: string | URL): string;
  fstatSync(fd: number): Record<"ino" | "size" | "mtimeMs" | "birthtimeMs", number> & {
    isFile(): boolean;
  };
  readSync(fd: number, into: Uint8Array, at: number, size: number, position: number): number;
  closeSync(fd: number): void;
}

let loaded: Fs | undefined;
const fs = (): Fs => loaded ??= nodeModule<Fs>("node:fs");

export interface FilePart {
  readonly file: string | URL;
  readonly offset: number;
  readonly size: number | undefined;
}

/** The status for a failure to open a file, if it is not the server's fault. */
export function statusOfOpenError(error: unknown): number | undefined {
  return error instanceof WheelError ? STATUS_OF_CODE.get(error.code) : undefined;
}

/** The path with no link in it. One that leads nowhere is left for the opening to complain of. */
export function realPathOf(file: string | URL): string | URL {
  try {
    return fs().realpathSync(file);
  } catch {
    return file;
  }
}

/** An open file. A small one has been read to its end, and its size is what that gave. */
export class FileContent {
  readonly fd: number;
  readonly offset: number;
  readonly size: number;
  /** It differs once the path leads to another file, or the file has been written to. */
  readonly identity: string;
  readonly #whole: Bytes | undefined;

  /**
   * Throws a `WheelError` for a file that cannot be read, a range that it does not hold, or, with
   * the code ESTALE, an identity other than the one given.
   */
  constructor({ file, offset, size }: FilePart, identity?: string) {
    const { constants, openSync, fstatSync } = fs();
    let total: number;
    this.fd = -1;
    try {
      // Without O_NONBLOCK, opening a FIFO would wait for a writer.
      this.fd = openSync(file, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
      const stat = fstatSync(this.fd);
      if (!stat.isFile()) throw systemError("EINVAL", "it is not a regular file");
      if (stat.size <= SMALL_FILE_BYTES) this.#whole = this.#readToEnd(stat.size);
      total = this.#whole?.length ?? stat.size;
      // A new file may get the inode of one just removed, and Deno gives ctime in whole seconds.
      this.identity = `${stat.ino}-${stat.birthtimeMs}-${stat.mtimeMs}-${total}`;
      if ((identity ?? this.identity) !== this.identity) {
        throw systemError("ESTALE", "it has changed");
      }
    } catch (cause) {
      if (this.fd >= 0) this.close();
      const message = `Cannot open ${JSON.stringify(String(file))}: ${messageOf(cause)}`;
      throw new WheelError("open", codeOf(cause), message, { cause });
    }
    this.offset = offset;
    this.size = size ?? total - offset;
    const isCount = (value: number) => Number.isSafeInteger(value) && value >= 0;
    if (isCount(offset) && isCount(this.size) && offset + this.size <= total) return;
    this.close();
    const range = `offset ${offset} and size ${size ?? "unset"} do not fit its ${total} bytes`;
    const message = `Cannot send ${JSON.stringify(String(file))}: ${range}`;
    throw new WheelError("sendfile", "EINVAL", message, { cause: new RangeError(range) });
  }

  get isSmall(): boolean {
    return this.#whole !== undefined || this.size <= SMALL_FILE_BYTES;
  }

  /** Reads `size` bytes from `start` within the part. It throws if the file has shrunk. */
  read(start = 0, size: number = this.size): Bytes {
    const position = this.offset + start;
    if (this.#whole) return this.#whole.subarray(position, position + size);
    const bytes = new Uint8Array(size);
    for (let at = 0, count; at < size; at += count) {
      count = fs().readSync(this.fd, bytes, at, size - at, position + at);
      if (count === 0) throw systemError("ENODATA", "Cannot read a file that has shrunk");
    }
    return bytes;
  }

  close(): void {
    fs().closeSync(this.fd);
  }

  #readToEnd(expected: number): Bytes {
    const input = new InputBuffer();
    for (let room = expected || 4096; input.length <= MOST_UNSIZED_BYTES; room = 4096) {
      const bytes = new Uint8Array(room);
      const count = fs().readSync(this.fd, bytes, 0, room, input.length);
      if (count === 0) return input.peek();
      input.push(bytes.subarray(0, count));
    }
    throw systemError(
      "EFBIG",
      `its size is ${expected} bytes, but it holds over ${MOST_UNSIZED_BYTES}`,
    );
  }
}
