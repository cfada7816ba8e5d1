/**
 * Direct access to the Linux socket behind a `Deno.TcpConn`, to call sendfile(2) on it and to ask how
 * much of its output is still unacknowledged.
 *
 * The descriptor belongs to Deno. During any await it may be closed, and its number given to another
 * client, who must never get this client's file. So the socket is identified once by its addresses,
 * and after that by its cookie (SO_COOKIE), a number that the kernel never gives to a second socket.
 * Every use checks the cookie first, with no await in between.
 */
import { ERRNO, type Libc, loadLibc } from "./libc.ts";

const SOL_SOCKET = 1;
const SO_TYPE = 3;
const SO_COOKIE = 57;
/** The ioctl for the bytes that are not yet acknowledged, whether sent or not. */
const SIOCOUTQ = 0x5411;
/** The ioctl for the bytes that are not yet sent. */
const SIOCOUTQNSD = 0x894b;
const SOL_TCP = 6;
const TCP_NOTSENT_LOWAT = 25;
const SOCK_STREAM = 1;
const AF_INET = 2;
const AF_INET6 = 10;
/** Linux assigns the lowest free descriptor, so a search ends after this many unused ones in a row. */
const MAX_UNUSED_DESCRIPTORS = 4096;
/** With fewer bytes unsent than this, the extra calls of `whenDrained` cost more than they save. */
const MIN_DRAIN_BYTES = 262144;

// Memory for the pointer arguments of the C calls. Every call is synchronous, so all can share it.
const sockaddr = /* @__PURE__ */ new Uint8Array(128);
const socklen = /* @__PURE__ */ new Int32Array(1);
const words = /* @__PURE__ */ new Uint32Array(2);
const fileOffset = /* @__PURE__ */ new BigInt64Array(1);

type Addresses = Pick<Deno.TcpConn, "localAddr" | "remoteAddr">;

export class KernelSocket {
  readonly #libc: Libc;
  readonly #fd: number;
  readonly #cookie: number;

  /** Finds the socket, or returns why it cannot. `hint` is the descriptor that Deno has noted, if any. */
  static of(conn: Addresses, hint: unknown): KernelSocket | string {
    const libc = loadLibc();
    if (typeof libc === "string") return libc;
    // There is no search after a hint that fails the check. That usually means that the peer has
    // gone, so a search would find nothing, and a client could make the server repeat it at will.
    const fd = typeof hint === "number" ? hint : search(libc, conn);
    const cookie = isSocketOf(libc, fd, conn) ? readOption(libc, fd, SO_COOKIE) : undefined;
    return cookie ? new KernelSocket(libc, fd, cookie) : "the socket's descriptor cannot be found";
  }

  private constructor(libc: Libc, fd: number, cookie: number) {
    this.#libc = libc;
    this.#fd = fd;
    this.#cookie = cookie;
  }

  /** Returns the count of bytes that were written, and that the peer has not acknowledged. */
  undeliveredBytes(): number | undefined {
    return this.#isOurs() && this.#libc.ioctl.call(this.#fd, SIOCOUTQ, words) === 0
      ? words[0]
      : undefined;
  }

  /** Calls sendfile(2), and returns the count of bytes sent, or the error number negated. */
  sendfile(file: number, offset: number, count: number): number {
    if (!this.#isOurs()) return -ERRNO.EBADF;
    fileOffset[0] = BigInt(offset);
    const sent = this.#libc.sendfile.call(this.#fd, file, fileOffset, BigInt(count));
    return sent < 0 ? -this.#libc.errno() : sent;
  }

  /**
   * Calls `write`, and makes the kernel hold that write back until half of the unsent bytes have gone.
   * Otherwise a full socket accepts it as soon as it has any space, and a file is then sent in many
   * small calls, which took a sixth more CPU time.
   */
  async whenDrained<T>(write: () => Promise<T>): Promise<T> {
    const isKnown = this.#isOurs() && this.#libc.ioctl.call(this.#fd, SIOCOUTQNSD, words) === 0;
    if (!isKnown || words[0] < MIN_DRAIN_BYTES) return write();
    this.#limitUnsent(words[0] >>> 1);
    try {
      return await write();
    } finally {
      if (this.#isOurs()) this.#limitUnsent(0);
    }
  }

  /** Blocks writes while more than `bytes` are unsent. 0 restores the system's default. */
  #limitUnsent(bytes: number): void {
    words[0] = bytes;
    this.#libc.setsockopt.call(this.#fd, SOL_TCP, TCP_NOTSENT_LOWAT, words, 4);
  }

  /** Whether the descriptor still names the socket that it named at first. */
  #isOurs(): boolean {
    return readOption(this.#libc, this.#fd, SO_COOKIE) === this.#cookie;
  }
}

/** Returns the descriptor that has the addresses of `conn`, or -1. */
function search(libc: Libc, conn: Addresses): number {
  for (let fd = 0, unused = 0; unused < MAX_UNUSED_DESCRIPTORS; fd++) {
    socklen[0] = sockaddr.length;
    const isSocket = libc.getsockname.call(fd, sockaddr, socklen) === 0;
    if (isSocket && isSocketOf(libc, fd, conn)) return fd;
    const isUnused = !isSocket && libc.errno() === ERRNO.EBADF;
    unused = isUnused ? unused + 1 : 0;
  }
  return -1;
}

function isSocketOf(libc: Libc, fd: number, conn: Addresses): boolean {
  const has = (getName: Libc["getsockname" | "getpeername"], expected: Deno.NetAddr) => {
    socklen[0] = sockaddr.length;
    return getName.call(fd, sockaddr, socklen) === 0 && sockaddrEquals(expected);
  };
  return has(libc.getsockname, conn.localAddr) && has(libc.getpeername, conn.remoteAddr) &&
    readOption(libc, fd, SO_TYPE) === SOCK_STREAM;
}

/** Returns a socket option of 32 or 64 bits, or `undefined` if `fd` is not a socket. */
function readOption(libc: Libc, fd: number, name: number): number | undefined {
  socklen[0] = words.byteLength;
  words[1] = 0;
  if (libc.getsockopt.call(fd, SOL_SOCKET, name, words, socklen) < 0) return undefined;
  return words[0] + words[1] * 2 ** 32;
}

/** Whether the address that the last call left in `sockaddr` is this one. */
function sockaddrEquals({ hostname, port }: Deno.NetAddr): boolean {
  if ((sockaddr[2] << 8 | sockaddr[3]) !== port) return false;
  const family = sockaddr[0] | sockaddr[1] << 8;
  if (family === AF_INET) {
    return `${sockaddr[4]}.${sockaddr[5]}.${sockaddr[6]}.${sockaddr[7]}` === hostname;
  }
  if (family !== AF_INET6) return false;
  const groups = sockaddr.subarray(8, 24).toHex().match(/..../g)!.join(":");
  // `URL` gives each IPv6 address one spelling.
  const canonical = (text: string) => URL.parse(`http://[${text}]`)?.hostname;
  return canonical(groups) === canonical(hostname.includes(":") ? hostname : `::ffff:${hostname}`);
}
