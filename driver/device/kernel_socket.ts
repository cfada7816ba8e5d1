/**
 * A TCP connection as Linux sees it, by a descriptor that Deno does not give out.
 *
 * The number is Deno's, and may be closed and given to another client at any await. So the socket
 * is identified once by its addresses, and after that by its cookie, a number that the kernel never
 * gives to a second socket. Each use checks the cookie first, with no await in between.
 */
import { type Libc, loadLibc } from "./libc.ts";

const SOL_SOCKET = 1;
const SO_TYPE = 3;
const SO_COOKIE = 57;
const SIOCOUTQ = 0x5411;
const SIOCOUTQNSD = 0x894b;
const SOL_TCP = 6;
const TCP_NOTSENT_LOWAT = 25;
const SOCK_STREAM = 1;
const AF_INET = 2;
const AF_INET6 = 10;
const EBADF = 9;
/** Descriptors are given out lowest first, so a gap this wide is taken for the end of the table. */
const WIDEST_GAP = 4096;
/** With less than this unsent, the calls that put a write off cost more than they save. */
const LEAST_TO_DRAIN = 262144;

const address = new Uint8Array(128);
const size = new Int32Array(1);
const words = new Uint32Array(2);
const position = new BigInt64Array(1);

export class KernelSocket {
  readonly #libc: Libc;
  readonly #fd: number;
  readonly #cookie: number;

  /** Finds the socket, or returns why it cannot. `hint` is the descriptor that Deno has noted. */
  static of(conn: Deno.TcpConn, hint: unknown): KernelSocket | string {
    const libc = loadLibc();
    if (typeof libc === "string") return libc;
    // A hint that fails the check mostly means that the peer has gone. A search would find nothing,
    // and a client could make the server repeat it at will.
    const fd = typeof hint === "number" ? hint : search(libc, conn);
    const cookie = isSocketOf(libc, fd, conn) ? option(libc, fd, SO_COOKIE) : undefined;
    return cookie ? new KernelSocket(libc, fd, cookie) : "the socket's descriptor cannot be had";
  }

  private constructor(libc: Libc, fd: number, cookie: number) {
    this.#libc = libc;
    this.#fd = fd;
    this.#cookie = cookie;
  }

  /** The octets that were written, and that the peer has not acknowledged. */
  heldOctets(): number | undefined {
    return this.#isOurs() && this.#libc.ioctl.call(this.#fd, SIOCOUTQ, words) === 0
      ? words[0]
      : undefined;
  }

  /** Calls sendfile(2), and returns the count of bytes sent, or the error number negated. */
  sendfile(file: number, offset: number, count: number): number {
    if (!this.#isOurs()) return -EBADF;
    position[0] = BigInt(offset);
    const sent = this.#libc.sendfile.call(this.#fd, file, position, BigInt(count));
    return sent < 0 ? -this.#libc.errno() : sent;
  }

  /**
   * Runs a write that is to wait until most of what is unsent has gone. A full socket would take it
   * as soon as there was any room, and be topped up in many small calls, at a sixth more CPU time.
   */
  async whenDrained<T>(write: () => Promise<T>): Promise<T> {
    const isKnown = this.#isOurs() && this.#libc.ioctl.call(this.#fd, SIOCOUTQNSD, words) === 0;
    if (!isKnown || words[0] < LEAST_TO_DRAIN) return write();
    this.#limitUnsent(words[0] >>> 1);
    try {
      return await write();
    } finally {
      if (this.#isOurs()) this.#limitUnsent(0);
    }
  }

  /** With 0 it is the system's limit again. */
  #limitUnsent(octets: number): void {
    words[0] = octets;
    this.#libc.setsockopt.call(this.#fd, SOL_TCP, TCP_NOTSENT_LOWAT, words, 4);
  }

  #isOurs(): boolean {
    return option(this.#libc, this.#fd, SO_COOKIE) === this.#cookie;
  }
}

function search(libc: Libc, conn: Deno.TcpConn): number {
  for (let fd = 0, gap = 0; gap < WIDEST_GAP; fd++) {
    size[0] = address.length;
    if (libc.getsockname.call(fd, address, size) < 0) gap = libc.errno() === EBADF ? gap + 1 : 0;
    else if (isSocketOf(libc, fd, conn)) return fd;
    else gap = 0;
  }
  return -1;
}

function isSocketOf(libc: Libc, fd: number, conn: Deno.TcpConn): boolean {
  const has = (name: Libc["getsockname" | "getpeername"], expected: Deno.NetAddr) => {
    size[0] = address.length;
    return name.call(fd, address, size) === 0 && isSame(expected);
  };
  return has(libc.getsockname, conn.localAddr) && has(libc.getpeername, conn.remoteAddr) &&
    option(libc, fd, SO_TYPE) === SOCK_STREAM;
}

/** An option of 32 or 64 bits. */
function option(libc: Libc, fd: number, name: number): number | undefined {
  size[0] = words.byteLength;
  words[1] = 0;
  if (libc.getsockopt.call(fd, SOL_SOCKET, name, words, size) < 0) return undefined;
  return words[0] + words[1] * 2 ** 32;
}

/** Whether the `sockaddr` in `address` is this one. */
function isSame({ hostname, port }: Deno.NetAddr): boolean {
  if ((address[2] << 8 | address[3]) !== port) return false;
  const family = address[0] | address[1] << 8;
  if (family === AF_INET) {
    return `${address[4]}.${address[5]}.${address[6]}.${address[7]}` === hostname;
  }
  if (family !== AF_INET6) return false;
  const groups = address.subarray(8, 24).toHex().match(/..../g)!.join(":");
  // `URL` gives each IPv6 address one spelling.
  const canonical = (text: string) => URL.parse(`http://[${text}]`)?.hostname;
  return canonical(groups) === canonical(hostname.includes(":") ? hostname : `::ffff:${hostname}`);
}
