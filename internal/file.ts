/**
 * The one module that opens and examines files, and so the one that knows which runtime does it.
 *
 * `sendfile()` and the HTTP server both send a {@linkcode FileSlice}: an open regular file, and a
 * range that has been checked against its size. Files are opened through `node:fs` on every runtime,
 * because only that gives the descriptor that sendfile(2) needs.
 *
 * Every call is synchronous, as sendfile(2) is. A file that is served is usually in the page cache,
 * and reading it from there costs less than handing the call to another thread.
 */
import { codeOf, messageOf, systemError } from "./errors.ts";
import { nodeModule } from "./runtime.ts";

/** The most to read of a file that holds more than its size says, as those in /proc do. */
const MAX_PRELOAD_BYTES = 16 * 1024 * 1024;
const PAGE_BYTES = 4096;

let loadedFs: typeof import("node:fs") | undefined;
const fs = () => loadedFs ??= nodeModule<typeof import("node:fs")>("node:fs");

/** What a path leads to. */
export interface FileStatus {
  readonly kind: "file" | "folder" | "link" | "other";
  readonly size: number;
  readonly device: number | null;
  readonly inode: number | null;
  /** When the content last changed (mtime), in milliseconds. A program can set it to any time. */
  readonly modifiedAt: number;
  /** When anything about the file last changed (ctime). Deno gives it in whole seconds. */
  readonly changedAt: number;
}

/** Examines a path. If its last name is a symbolic link, the link itself is described. */
export function examine(path: string): FileStatus {
  // On Deno 2.9, the `lstatSync` of `node:fs` takes over three times as long as Deno's own.
  if (globalThis.Deno) {
    const info = Deno.lstatSync(path);
    const modifiedAt = info.mtime?.getTime() ?? 0;
    return {
      kind: kindOf(info.isFile, info.isDirectory, info.isSymlink),
      size: info.size,
      device: info.dev,
      inode: info.ino,
      modifiedAt,
      changedAt: info.ctime?.getTime() ?? modifiedAt,
    };
  }
  const stats = fs().lstatSync(path);
  return {
    kind: kindOf(stats.isFile(), stats.isDirectory(), stats.isSymbolicLink()),
    size: stats.size,
    device: stats.dev,
    inode: stats.ino,
    modifiedAt: stats.mtimeMs,
    changedAt: stats.ctimeMs,
  };
}

function kindOf(isFile: boolean, isFolder: boolean, isLink: boolean): FileStatus["kind"] {
  if (isFile) return "file";
  if (isFolder) return "folder";
  return isLink ? "link" : "other";
}

/** Returns the absolute path with every symbolic link resolved. */
export function realPath(path: string | URL): string {
  return globalThis.Deno ? Deno.realPathSync(path) : fs().realpathSync.native(path);
}

/** Throws ENOENT or ENOTDIR unless `path` leads to a folder. `action` reads like "serve". */
export function requireFolder(path: string | URL, action: string): void {
  const fail = (code: string, denoClass: "NotFound" | "NotADirectory", reason: string): never => {
    const ErrorClass = globalThis.Deno?.errors[denoClass] ?? Error;
    throw Object.assign(new ErrorClass(`Cannot ${action} "${path}": ${reason}`), { code });
  };
  let status: FileStatus;
  try {
    status = examine(realPath(path));
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    return fail("ENOENT", "NotFound", "there is no such folder");
  }
  if (status.kind !== "folder") fail("ENOTDIR", "NotADirectory", "it is not a folder");
}

/** Why a slice could not be made. The wheel and the HTTP server report it as a `WheelError`. */
export class FileError extends Error {
  readonly code: string;

  constructor(readonly operation: "open" | "sendfile", file: SliceOptions["file"], cause: unknown) {
    const name = isPath(file) ? JSON.stringify(String(file)) : "a file";
    const verb = operation === "open" ? "open" : "send";
    super(`Cannot ${verb} ${name}: ${messageOf(cause)}`, { cause });
    this.code = codeOf(cause);
  }
}

/** A file and a range of it. By default the range starts at 0, and runs to the end of the file. */
export interface SliceOptions {
  /** A path is opened and closed by the slice. A file that is already open is only borrowed. */
  readonly file: string | URL | number | Deno.FsFile;
  readonly offset?: number;
  readonly size?: number;
}

/** What is known of a file once it is open. */
interface OpenStatus {
  readonly size: number;
  readonly dev?: number | null;
  readonly ino?: number | null;
  readonly mtimeMs?: number;
  readonly birthtimeMs?: number;
}

/** A range of an open regular file. */
export class FileSlice {
  readonly offset: number;
  readonly size: number;
  /** The size of the whole file. It is `Infinity` for a descriptor that came with a `size`. */
  readonly fileSize: number;
  readonly #file: number | Deno.FsFile;
  #status: OpenStatus | undefined;
  #mustClose = false;
  /** The whole file, if it was read when it was opened. */
  readonly #preloaded: Uint8Array<ArrayBuffer> | undefined;

  /**
   * Throws a {@linkcode FileError} if the file cannot be opened, or does not hold the range.
   *
   * @param preloadBytes A file that claims at most this size is read to its end at once, and its
   * true size is used. Files in /proc claim to be empty, and those in /sys to be one page long.
   */
  constructor({ file, offset = 0, size }: SliceOptions, preloadBytes = 0) {
    try {
      this.#file = isPath(file) ? openForReading(file) : file;
      this.#mustClose = isPath(file);
      // Whoever passes a descriptor with a size has examined the file, so that is not done twice.
      const isChecked = typeof file === "number" && size !== undefined;
      const claimedSize = isChecked ? Infinity : this.status.size;
      if (claimedSize <= preloadBytes) this.#preloaded = this.#readToEnd(claimedSize);
      this.fileSize = this.#preloaded?.length ?? claimedSize;
    } catch (cause) {
      this.close();
      throw new FileError("open", file, cause);
    }

    this.offset = offset;
    this.size = size ?? this.fileSize - offset;
    if (!isCount(offset) || !isCount(this.size) || offset + this.size > this.fileSize) {
      this.close();
      const range = `offset ${offset} and size ${size ?? "unset"}`;
      throw invalidRange(file, `${range} do not fit its ${this.fileSize} bytes`);
    }
  }

  /** The descriptor that `node:fs` gave. A `Deno.FsFile` has none. */
  get fd(): number | undefined {
    return typeof this.#file === "number" ? this.#file : undefined;
  }

  get status(): OpenStatus {
    return this.#status ??= statusOfRegularFile(this.#file);
  }

  /**
   * Text that differs once the path leads to another file, or the file has been written to at a
   * later time. It includes the time of birth, since a new file may get the inode of a removed one.
   */
  get identity(): string {
    const { ino, birthtimeMs, mtimeMs } = this.status;
    return `${ino}-${birthtimeMs}-${mtimeMs}-${this.fileSize}`;
  }

  /** Whether reads come from memory, and no longer from the file. */
  get isPreloaded(): boolean {
    return this.#preloaded !== undefined;
  }

  /** Returns `size` bytes from a position in the file. Throws ENODATA if the file has shrunk. */
  read(position: number, size: number): Uint8Array<ArrayBuffer> {
    if (this.#preloaded) return this.#preloaded.subarray(position, position + size);
    const bytes = new Uint8Array(size);
    for (let filled = 0; filled < size;) {
      const count = this.readInto(bytes.subarray(filled), position + filled);
      if (count === 0) throw endsEarly(position + filled);
      filled += count;
    }
    return bytes;
  }

  /** Reads from a position in the file, and returns the count of bytes, which is 0 at its end. */
  readInto(buffer: Uint8Array, position: number): number {
    if (this.#preloaded) {
      const bytes = this.read(position, buffer.length);
      buffer.set(bytes);
      return bytes.length;
    }
    const file = this.#file;
    if (typeof file === "number") return fs().readSync(file, buffer, 0, buffer.length, position);
    // A `Deno.FsFile` reads only at its cursor, which belongs to its owner and is put back.
    const cursor = file.seekSync(0, Deno.SeekMode.Current);
    file.seekSync(position, Deno.SeekMode.Start);
    try {
      return file.readSync(buffer) ?? 0;
    } finally {
      file.seekSync(cursor, Deno.SeekMode.Start);
    }
  }

  /** Closes the file, unless it is borrowed. A second call does nothing. */
  close(): void {
    if (!this.#mustClose) return;
    this.#mustClose = false;
    fs().closeSync(this.fd!);
  }

  #readToEnd(claimedSize: number): Uint8Array<ArrayBuffer> {
    // The spare byte lets the read that finds the end of an ordinary file use the same buffer.
    let buffer = new Uint8Array(claimedSize === 0 ? PAGE_BYTES : claimedSize + 1);
    for (let filled = 0; filled <= MAX_PRELOAD_BYTES;) {
      if (filled === buffer.length) {
        const larger = new Uint8Array(2 * filled);
        larger.set(buffer);
        buffer = larger;
      }
      const count = this.readInto(buffer.subarray(filled), filled);
      if (count === 0) return buffer.subarray(0, filled);
      filled += count;
    }
    const reason = `its size is ${claimedSize} bytes, but it holds over ${MAX_PRELOAD_BYTES}`;
    throw systemError("EFBIG", reason);
  }
}

/** The error for numbers that describe no range of a file. */
export function invalidRange(file: SliceOptions["file"], reason: string): FileError {
  return new FileError("sendfile", file, Object.assign(new RangeError(reason), { code: "EINVAL" }));
}

/** The error for a file that ends at or before `position`, though it was longer when opened. */
export function endsEarly(position: number): Error {
  return systemError("ENODATA", `the file ends early: it has shrunk to ${position} bytes or fewer`);
}

function openForReading(path: string | URL): number {
  // Without O_NONBLOCK, opening a FIFO would wait for a writer. Windows has no such flag.
  const { O_RDONLY, O_NONBLOCK = 0 } = fs().constants;
  return fs().openSync(path, O_RDONLY | O_NONBLOCK);
}

function statusOfRegularFile(file: number | Deno.FsFile): OpenStatus {
  const status = typeof file === "number" ? fs().fstatSync(file) : file.statSync();
  const isRegular = typeof status.isFile === "function" ? status.isFile() : status.isFile;
  if (!isRegular) throw systemError("EINVAL", "it is not a regular file");
  return status;
}

function isPath(file: SliceOptions["file"]): file is string | URL {
  return typeof file === "string" || file instanceof URL;
}

function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}
