/** Sends one file, by sendfile(2) where it can and by copying where it cannot. */
import { systemError } from "../../internal/errors.ts";
import { deferred } from "../../internal/promises.ts";
import { yieldToEventLoop } from "../../internal/runtime.ts";
import type { KernelSocket } from "../../driver/device/kernel_socket.ts";
import { SysRW } from "../../driver/sys_rw.ts";
import type { WheelError } from "../_error.ts";
import type { Core } from "../read_write/core.ts";
import type { Job, Output } from "../read_write/output.ts";
import type { Source } from "./source.ts";

/** How a file was sent. */
export interface SendfileResult {
  /** The bytes sent. */
  bytes: number;
  /** Whether the kernel sent them, or they were copied through memory. */
  method: "sendfile" | "copy";
  /** Why they were copied. */
  reason?: string;
}

const EPIPE = 32;
const ECONNRESET = 104;
const UNSUPPORTED: ReadonlyMap<number, string> = new Map([[22, "EINVAL"], [38, "ENOSYS"]]);
/** POE copies blocks of 7500. This takes many at once, to make fewer calls. */
const COPY_BYTES = 7500 * 35;
/** After this much without a wait, other connections get a turn. */
const TURN_BYTES = 4 * 1024 * 1024;
const TURN_CALLS = 256;
/** Writing this much through Deno waits for room in the socket, with no thread and no polling. */
const WAIT_BYTES = 4096;
const MOST_SPARE_BUFFERS = 16;

/** A fresh buffer for each file cost a sixth of the time of copying 1 MiB files. */
const spareBuffers = new Map<number, Uint8Array[]>([[WAIT_BYTES, []], [COPY_BYTES, []]]);

/** Queues an open source on a wheel, and closes it when it is done. */
export function sendSource(core: Core, source: Source): Promise<SendfileResult> {
  if (core.life.output !== "open") {
    source.close();
    return Promise.reject(core.refusal(source.size));
  }
  const transfer = new Transfer(source);
  core.output.enqueue(transfer);
  return transfer.result.promise;
}

class Transfer implements Job {
  readonly operation = "sendfile";
  readonly result = deferred<SendfileResult>();
  remaining: number;
  readonly #source: Source;
  #reason: string | undefined;
  #turn = 0;

  constructor(source: Source) {
    this.#source = source;
    this.remaining = source.size;
  }

  // `settle` closes the file, and may run during any await. So each loop looks at
  // `isStopped` before it touches the descriptor again: the number may belong to someone else by then.
  async run(output: Output): Promise<void> {
    const isPlainDriver = output.host.driver.constructor === SysRW;
    const isDirect = isPlainDriver && output.device!.copiesWrites;
    const socket = output.device!.kernelSocket();
    const { fd } = this.#source;
    if (typeof socket === "string") this.#reason = socket;
    else if (!isPlainDriver) this.#reason = "the wheel's driver is not a SysRW";
    else if (typeof fd === "string") this.#reason = fd;
    else this.#reason = await this.#sendfile(output, socket, fd);
    while (this.remaining > 0 && !output.isStopped) {
      const size = await this.#copy(output, this.#source.blockSize ?? COPY_BYTES, isDirect);
      if (this.#isTurnOver(size)) await yieldToEventLoop();
    }
  }

  settle(error?: WheelError): void {
    this.#source.close();
    const { size: bytes } = this.#source;
    if (error) this.result.reject(error);
    else if (this.#reason === undefined) this.result.resolve({ bytes, method: "sendfile" });
    else this.result.resolve({ bytes, method: "copy", reason: this.#reason });
  }

  get #position(): number {
    return this.#source.offset + this.#source.size - this.remaining;
  }

  /** Sends it all, or returns why the rest must be copied. */
  async #sendfile(output: Output, socket: KernelSocket, fd: number): Promise<string | undefined> {
    const { blockSize } = this.#source;
    const block = Math.min(blockSize ?? Infinity, TURN_BYTES);
    while (this.remaining > 0 && !output.isStopped) {
      const size = Math.min(block, this.remaining);
      const sent = socket.sendfile(fd, this.#position, size);
      const errno = -sent;
      if (sent === 0) throw this.#endsEarly();
      if (errno === EPIPE) throw systemError("EPIPE", "Broken pipe");
      if (errno === ECONNRESET) throw systemError("ECONNRESET", "Connection reset by peer");
      if (UNSUPPORTED.has(errno)) return `sendfile(2) failed with ${UNSUPPORTED.get(errno)}`;
      if (sent > 0) {
        this.remaining -= sent;
        output.count(sent);
      }
      // The socket is full. After an error other than EAGAIN, this meets it again, with its name.
      if (sent < size) {
        await socket.whenDrained(() => this.#copy(output, Math.min(block, WAIT_BYTES), true));
      }
      if (this.remaining > 0 && this.#isTurnOver(sent)) await yieldToEventLoop();
    }
    return undefined;
  }

  /** Only Deno's own connections are known to be done with a buffer when their write resolves. */
  async #copy(output: Output, block: number, mayReuse: boolean): Promise<number> {
    const size = Math.min(block, this.remaining);
    const capacity = size <= WAIT_BYTES ? WAIT_BYTES : Math.max(size, COPY_BYTES);
    const spares = mayReuse ? spareBuffers.get(capacity) : undefined;
    const buffer = spares?.pop() ?? new Uint8Array(spares ? capacity : size);
    const count = this.#source.read(buffer.subarray(0, size), this.#position);
    if (count === 0) throw this.#endsEarly();
    this.remaining -= count;
    await output.write(buffer.subarray(0, count));
    if (spares && spares.length < MOST_SPARE_BUFFERS && !output.isStopped) spares.push(buffer);
    return count;
  }

  #isTurnOver(bytes: number): boolean {
    this.#turn += Math.max(bytes, TURN_BYTES / TURN_CALLS);
    if (this.#turn < TURN_BYTES) return false;
    this.#turn = 0;
    return true;
  }

  #endsEarly(): Error {
    return systemError(
      "ENODATA",
      `the file ends early: it has shrunk to ${this.#position} bytes or fewer`,
    );
  }
}
