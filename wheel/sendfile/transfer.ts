/** Sends one file, by sendfile(2) where it can and by copying where it cannot. */
import { setImmediate } from "node:timers/promises";
import { SysRW } from "../../driver/sys_rw.ts";
import { isNative } from "../_conn.ts";
import { coded } from "../../driver/_codes.ts";
import type { WheelError } from "../_error.ts";
import type { Core } from "../read_write/core.ts";
import type { Job, Output } from "../read_write/output.ts";
import { type Libc, loadLibc } from "./libc.ts";
import { duplicate, sendBufferSize } from "./socket.ts";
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
/** POE's block where `SO_SNDBUF` is unknown. Copying takes many at once, to make fewer calls. */
const DEFAULT_BLOCK = 7500;
const COPY_BYTES = DEFAULT_BLOCK * 35;
/** After this much without a wait, other connections get a turn. */
const TURN_BYTES = 4 * 1024 * 1024;
const TURN_CALLS = 256;
/** Writing this much through Deno waits for room in the socket, with no thread and no polling. */
const WAIT_BYTES = 4096;
const MOST_SPARE_BUFFERS = 16;

/** A fresh buffer for each file cost a sixth of the time of copying 1 MiB files. */
const spareBuffers = new Map<number, Uint8Array[]>([[WAIT_BYTES, []], [COPY_BYTES, []]]);
const offset = new BigInt64Array(1);

/** Queues an open source on a wheel, and closes it when it is done. */
export function sendSource(core: Core, source: Source): Promise<SendfileResult> {
  if (!core.isWritable) {
    source.close();
    return Promise.reject(core.refusal(source.size));
  }
  const transfer = new Transfer(source);
  core.output.enqueue(transfer);
  return transfer.result.promise;
}

class Transfer implements Job {
  readonly operation = "sendfile";
  readonly result = Promise.withResolvers<SendfileResult>();
  remaining: number;
  readonly #source: Source;
  #reason: string | undefined;
  #closeSocket: (() => void) | undefined;
  #turn = 0;

  constructor(source: Source) {
    this.#source = source;
    this.remaining = source.size;
  }

  // `settle` closes both descriptors, and may run during any await. So each loop looks at
  // `isStopped` before it touches one again: the number may belong to someone else by then.
  async run(output: Output): Promise<void> {
    const isDirect = isNative(output.handle!) && output.host.driver.constructor === SysRW;
    this.#reason = await this.#sendfile(output, isDirect);
    while (this.remaining > 0 && !output.isStopped) {
      const size = await this.#copy(output, this.#source.blockSize ?? COPY_BYTES, isDirect);
      if (this.#isTurnOver(size)) await setImmediate();
    }
  }

  settle(error?: WheelError): void {
    this.#closeSocket?.();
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
  #sendfile(output: Output, isDirect: boolean): Promise<string | undefined> | string {
    const conn = output.handle as Deno.TcpConn;
    if ("handshake" in conn) return "the connection uses TLS";
    const libc = loadLibc();
    if (typeof libc === "string") return libc;
    if (!isDirect || conn.localAddr.transport !== "tcp") {
      return "the wheel is not a SysRW on a plain TCP connection";
    }
    if (this.#source.fd === undefined) return "a Deno.FsFile has no descriptor: pass its path";
    const socket = duplicate(libc, conn);
    if (socket === undefined) return "the socket's descriptor cannot be had";
    this.#closeSocket = () => libc.close.call(socket);
    return this.#pump(output, libc, socket);
  }

  async #pump(output: Output, libc: Libc, socket: number): Promise<string | undefined> {
    const { fd, blockSize } = this.#source;
    const block = Math.min(blockSize ?? sendBufferSize(libc, socket) ?? DEFAULT_BLOCK, TURN_BYTES);
    while (this.remaining > 0 && !output.isStopped) {
      const size = Math.min(block, this.remaining);
      offset[0] = BigInt(this.#position);
      const sent = libc.sendfile.call(socket, fd!, offset, BigInt(size));
      const errno = sent < 0 ? libc.errno() : 0;
      if (sent === 0) throw this.#endsEarly();
      if (errno === EPIPE) throw coded("EPIPE", "Broken pipe");
      if (errno === ECONNRESET) throw coded("ECONNRESET", "Connection reset by peer");
      if (UNSUPPORTED.has(errno)) return `sendfile(2) failed with ${UNSUPPORTED.get(errno)}`;
      if (sent > 0) {
        this.remaining -= sent;
        output.host.onWrite();
      }
      // The socket is full. After an error other than EAGAIN, this meets it again, with its name.
      if (sent < size) await this.#copy(output, Math.min(block, WAIT_BYTES), true);
      if (this.remaining > 0 && this.#isTurnOver(sent)) await setImmediate();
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
    return coded(
      "ENODATA",
      `the file ends early: it has shrunk to ${this.#position} bytes or fewer`,
    );
  }
}
