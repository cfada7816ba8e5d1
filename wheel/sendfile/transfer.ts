/**
 * Sends one file, as a job in a wheel's output queue. The job runs once all earlier output has been
 * written, and has the connection to itself until it is done.
 *
 * It calls sendfile(2) where it can. Otherwise, or from the point at which that call fails, it reads
 * blocks of the file and writes them through the wheel's driver like any other output.
 *
 * The socket does not block, so sendfile(2) stops short when the socket's buffer is full. Deno has
 * no call that only waits for space. The job therefore copies the next few bytes of the file with an
 * ordinary write, which does wait, and then returns to sendfile(2).
 */
import { systemError } from "../../internal/errors.ts";
import { endsEarly, FileError, FileSlice, invalidRange } from "../../internal/file.ts";
import { deferred } from "../../internal/promises.ts";
import { yieldToEventLoop } from "../../internal/runtime.ts";
import { type KernelFile, kernelFileOf } from "../../driver/device/kernel_file.ts";
import type { KernelSocket } from "../../driver/device/kernel_socket.ts";
import { ERRNO, errnoName, whyUnsupported } from "../../driver/device/libc.ts";
import { SysRW } from "../../driver/sys_rw.ts";
import { WheelError } from "../_error.ts";
import type { Core } from "../read_write/core.ts";
import type { Job, Output } from "../read_write/output.ts";
import type { FileRange, SendfileResult } from "./types.ts";

/** The size of a block that is copied. POE's is 7500, and this is a multiple to save calls. */
const COPY_BYTES = 7500 * 35;
/** The size of the write that waits for space in a full socket. */
const WAIT_BYTES = 4096;
/** After this many bytes or this many calls, the job yields so that other connections are served. */
const MAX_BYTES_PER_TICK = 4 * 1024 * 1024;
const MAX_CALLS_PER_TICK = 256;
const MAX_SPARE_BUFFERS = 16;

/** Buffers by size. Allocating one for each file took a sixth of the time of copying 1 MiB files. */
let spareBuffers: Map<number, Uint8Array[]> | undefined;

/** Opens a file and queues it on a wheel. Throws a `WheelError`, with nothing queued, if it cannot. */
export function queueFile(core: Core, range: FileRange): Promise<SendfileResult> {
  if (core.driver.keepsBoundaries) {
    const advice = "a file has no message boundaries, so read it and send records";
    throw new WheelError("sendfile", "ENOTSUP", `Cannot send a file on this driver: ${advice}`);
  }
  const slice = open(range);
  if (core.life.output !== "open") {
    slice.close();
    throw core.refusal(slice.size);
  }
  const transfer = new Transfer(slice, range.blockSize);
  core.output.enqueue(transfer);
  return transfer.result.promise;
}

function open(range: FileRange): FileSlice {
  const { file, blockSize } = range;
  try {
    if (blockSize !== undefined && !(Number.isSafeInteger(blockSize) && blockSize >= 1)) {
      throw invalidRange(file, `blockSize is ${blockSize}, and must be a whole number from 1 up`);
    }
    return new FileSlice(range);
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    throw new WheelError(error.operation, error.code, error.message, { cause: error.cause });
  }
}

class Transfer implements Job {
  readonly operation = "sendfile";
  readonly result = deferred<SendfileResult>();
  remaining: number;
  readonly #slice: FileSlice;
  readonly #blockSize: number | undefined;
  /** The file as the kernel knows it, or why sendfile(2) cannot read it. */
  readonly #kernelFile: KernelFile | string;
  #reasonToCopy: string | undefined;
  #bytesThisTick = 0;
  #callsThisTick = 0;

  constructor(slice: FileSlice, blockSize: number | undefined) {
    this.#slice = slice;
    this.#blockSize = blockSize;
    this.#kernelFile = kernelFileOf(slice);
    this.remaining = slice.size;
  }

  // `settle` closes the file, and may be called during any await. Each loop therefore checks
  // `isStopped` before it uses the descriptor again: by then the number may name another file.
  async run(output: Output): Promise<void> {
    const socket = socketForSendfile(output);
    const file = this.#kernelFile;
    if (typeof socket === "string") this.#reasonToCopy = socket;
    else if (typeof file === "string") this.#reasonToCopy = file;
    else this.#reasonToCopy = await this.#sendByKernel(output, socket, file);

    while (this.remaining > 0 && !output.isStopped) {
      const copied = await this.#copyBlock(output, this.#blockSize ?? COPY_BYTES);
      if (this.#mustYieldAfter(copied)) await yieldToEventLoop();
    }
  }

  settle(error?: WheelError): void {
    this.#slice.close();
    if (typeof this.#kernelFile !== "string") this.#kernelFile.close();
    const bytes = this.#slice.size;
    const reason = this.#reasonToCopy;
    if (error) this.result.reject(error);
    else if (reason === undefined) this.result.resolve({ bytes, method: "sendfile" });
    else this.result.resolve({ bytes, method: "copy", reason });
  }

  /** Where in the file the next byte to send is. */
  get #position(): number {
    return this.#slice.offset + this.#slice.size - this.remaining;
  }

  /** Sends all of the file by sendfile(2), or returns why the rest must be copied. */
  async #sendByKernel(
    output: Output,
    socket: KernelSocket,
    file: KernelFile,
  ): Promise<string | undefined> {
    const blockSize = Math.min(this.#blockSize ?? Infinity, MAX_BYTES_PER_TICK);
    while (this.remaining > 0 && !output.isStopped) {
      const size = Math.min(blockSize, this.remaining);
      const result = socket.sendfile(file.fd, this.#position, size);
      if (result === 0) throw endsEarly(this.#position);
      if (result === -ERRNO.EPIPE) throw systemError("EPIPE", "Broken pipe");
      if (result === -ERRNO.ECONNRESET) throw systemError("ECONNRESET", "Connection reset by peer");
      // If the fault is in the file or the socket and not in this call, copying meets and reports it.
      if (result < 0 && result !== -ERRNO.EAGAIN && result !== -ERRNO.EINTR) {
        return `sendfile(2) failed with ${errnoName(-result)}`;
      }

      const sent = Math.max(result, 0);
      this.remaining -= sent;
      if (sent > 0) output.count(sent);
      if (sent < size) {
        await socket.whenDrained(() => this.#copyBlock(output, Math.min(blockSize, WAIT_BYTES)));
      }
      if (this.remaining > 0 && this.#mustYieldAfter(sent)) await yieldToEventLoop();
    }
    return undefined;
  }

  /** Reads one block and writes it through the driver. Returns the count of bytes. */
  async #copyBlock(output: Output, blockSize: number): Promise<number> {
    const size = Math.min(blockSize, this.remaining);
    const capacity = size <= WAIT_BYTES ? WAIT_BYTES : Math.max(size, COPY_BYTES);
    spareBuffers ??= new Map([[WAIT_BYTES, []], [COPY_BYTES, []]]);
    const spares = mayReuseBuffers(output) ? spareBuffers.get(capacity) : undefined;
    const buffer = spares?.pop() ?? new Uint8Array(spares ? capacity : size);

    const count = this.#slice.readInto(buffer.subarray(0, size), this.#position);
    if (count === 0) throw endsEarly(this.#position);
    this.remaining -= count;
    await output.write(buffer.subarray(0, count));
    // When the wheel has stopped, the write may still be in progress.
    if (spares && spares.length < MAX_SPARE_BUFFERS && !output.isStopped) spares.push(buffer);
    return count;
  }

  /** Counts one call that moved `bytes`, and returns whether this tick's share is used up. */
  #mustYieldAfter(bytes: number): boolean {
    this.#bytesThisTick += bytes;
    this.#callsThisTick++;
    if (this.#bytesThisTick < MAX_BYTES_PER_TICK && this.#callsThisTick < MAX_CALLS_PER_TICK) {
      return false;
    }
    this.#bytesThisTick = this.#callsThisTick = 0;
    return true;
  }
}

/** Returns the socket to give to sendfile(2), or why the bytes must go through the wheel. */
function socketForSendfile(output: Output): KernelSocket | string {
  return whyUnsupported() ?? whyBytesMustBeSeen(output) ?? output.device!.kernelSocket();
}

/** sendfile(2) would bypass a trace, or a driver of the user's own that may change the bytes. */
function whyBytesMustBeSeen(output: Output): string | undefined {
  if (output.isTraced) return "the wheel is traced";
  if (output.host.driver.constructor !== SysRW) return "the wheel's driver is not a SysRW";
  return undefined;
}

/** Whether nothing can still hold on to a buffer once its write has resolved. */
function mayReuseBuffers(output: Output): boolean {
  return whyBytesMustBeSeen(output) === undefined && output.device!.copiesWrites;
}
