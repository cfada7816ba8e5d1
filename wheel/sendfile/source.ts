/** The part of a file that is to be sent. */
import { systemError } from "../../internal/errors.ts";
import { hasTrueDescriptors, needDeno, nodeModule } from "../../internal/runtime.ts";
import { findKernelFile, type KernelFile } from "../../driver/device/kernel_file.ts";
import { wheelError } from "../_error.ts";

/** A file, or a part of one. */
export interface FileRange {
  /**
   * A path, a descriptor from `node:fs`, or a `Deno.FsFile`, which can only be copied. One that is
   * handed over open keeps its position, and is yours to close once it has been sent.
   */
  file: string | URL | number | Deno.FsFile;
  /**
   * The first byte to send.
   *
   * @default {0}
   */
  offset?: number;
  /**
   * How many bytes to send. The default is the rest of the file. With a descriptor it is taken as
   * checked, so a file that is shorter fails the wheel.
   */
  size?: number;
  /**
   * The most bytes to move in one call. The default is all that the socket takes, or when copying
   * a multiple of 7500.
   */
  blockSize?: number;
}

let loaded: typeof import("node:fs") | undefined;
const fs = () => loaded ??= nodeModule<typeof import("node:fs")>("node:fs");

/**
 * Opening and reading are synchronous, as sendfile(2) is: from the page cache that costs less than
 * a trip to another thread.
 */
export class Source {
  readonly offset: number;
  readonly size: number;
  readonly blockSize: number | undefined;
  readonly #isOwned: boolean;
  #file: number | Deno.FsFile | undefined;
  #found: KernelFile | undefined;

  /** Throws a `WheelError` for a file that cannot be opened or a range that it does not hold. */
  constructor({ file, offset = 0, size, blockSize }: FileRange) {
    const isPath = this.#isOwned = typeof file === "string" || file instanceof URL;
    const name = () => isPath ? JSON.stringify(String(file)) : "a file";
    let total: number;
    try {
      needDeno("send files");
      const { constants, openSync } = fs();
      // Without O_NONBLOCK, opening a FIFO would wait for a writer.
      this.#file = isPath
        ? openSync(file as string | URL, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0))
        : file as number | Deno.FsFile;
      total = typeof file === "number" && size !== undefined ? Infinity : sizeOf(this.#file);
      if (!hasTrueDescriptors() && typeof this.#file === "number") {
        this.#found = findKernelFile(fs().fstatSync(this.#file));
      }
    } catch (error) {
      this.close();
      throw wheelError("open", error, 0, `open ${name()}`);
    }
    this.offset = offset;
    this.size = size ?? total - offset;
    this.blockSize = blockSize;
    const isCount = (value: number, least: number) => Number.isSafeInteger(value) && value >= least;
    if (
      isCount(offset, 0) && isCount(this.size, 0) && offset + this.size <= total &&
      isCount(blockSize ?? 1, 1)
    ) return;
    this.close();
    const range = `offset ${offset}, size ${size ?? "unset"} and blockSize ${blockSize ?? "unset"}`;
    const cause = Object.assign(new RangeError(`${range} do not fit its ${total} bytes`), {
      code: "EINVAL",
    });
    throw wheelError("sendfile", cause, 0, `send ${name()}`);
  }

  /** The kernel's descriptor, or why there is none. */
  get fd(): number | string {
    if (typeof this.#file !== "number") return "a Deno.FsFile has no descriptor: pass its path";
    return hasTrueDescriptors()
      ? this.#file
      : this.#found?.fd ?? "the file's descriptor cannot be had";
  }

  /** Returns the count of bytes read, which is 0 at the end of the file. */
  read(buffer: Uint8Array, position: number): number {
    const file = this.#file!;
    if (typeof file === "number") return fs().readSync(file, buffer, 0, buffer.length, position);
    const previous = file.seekSync(0, Deno.SeekMode.Current);
    file.seekSync(position, Deno.SeekMode.Start);
    try {
      return file.readSync(buffer) ?? 0;
    } finally {
      file.seekSync(previous, Deno.SeekMode.Start);
    }
  }

  close(): void {
    if (this.#isOwned && typeof this.#file === "number") fs().closeSync(this.#file);
    this.#found?.close();
    this.#file = this.#found = undefined;
  }
}

function sizeOf(file: number | Deno.FsFile): number {
  const stat = typeof file === "number" ? fs().fstatSync(file) : file.statSync();
  if (typeof stat.isFile === "function" ? stat.isFile() : stat.isFile) return stat.size;
  throw systemError("EINVAL", "it is not a regular file");
}
