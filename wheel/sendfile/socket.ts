/** Finds the descriptor of a TCP connection, which Deno does not give out. */
import { internalOf } from "../_conn.ts";
import type { Libc } from "./libc.ts";

const F_DUPFD_CLOEXEC = 1030;
const SOL_SOCKET = 1;
const SO_TYPE = 3;
const SO_SNDBUF = 7;
const SOCK_STREAM = 1;
const AF_INET = 2;
const AF_INET6 = 10;
const EBADF = 9;
/** Descriptors are given out lowest first, so a gap this wide is taken for the end of the table. */
const WIDEST_GAP = 4096;

const address = new Uint8Array(128);
const size = new Int32Array(1);
const integer = new Int32Array(1);
const lastFound = new WeakMap<Deno.Conn, number>();

/**
 * Returns a descriptor of its own for the connection, which the caller closes. The copy is what is
 * checked, so a number that is closed and reused meanwhile can never lead to another client.
 */
export function duplicate(libc: Libc, conn: Deno.TcpConn): number | undefined {
  const hint = lastFound.get(conn) ?? internalOf(conn, "fd");
  // A hint that fails the check mostly means that the peer has gone. A search would find nothing,
  // and a client could make the server repeat it at will.
  if (typeof hint === "number") return checkedCopy(libc, conn, hint);
  for (let fd = 0, gap = 0; gap < WIDEST_GAP; fd++) {
    size[0] = address.length;
    if (libc.getsockname.call(fd, address, size) < 0) gap = libc.errno() === EBADF ? gap + 1 : 0;
    else {
      gap = 0;
      if (!isSame(conn.localAddr) || !isConnectedTo(libc, fd, conn)) continue;

      lastFound.set(conn, fd);
      return checkedCopy(libc, conn, fd);
    }
  }
  return undefined;
}

export function sendBufferSize(libc: Libc, fd: number): number | undefined {
  return option(libc, fd, SO_SNDBUF);
}

function checkedCopy(libc: Libc, conn: Deno.TcpConn, fd: number): number | undefined {
  const copy = libc.fcntl.call(fd, F_DUPFD_CLOEXEC, 0);
  if (copy < 0) return undefined;
  size[0] = address.length;
  const isLocal = libc.getsockname.call(copy, address, size) === 0 && isSame(conn.localAddr);
  if (isLocal && isConnectedTo(libc, copy, conn)) return copy;
  libc.close.call(copy);
  return undefined;
}

function isConnectedTo(libc: Libc, fd: number, conn: Deno.TcpConn): boolean {
  size[0] = address.length;
  return libc.getpeername.call(fd, address, size) === 0 && isSame(conn.remoteAddr) &&
    option(libc, fd, SO_TYPE) === SOCK_STREAM;
}

function option(libc: Libc, fd: number, name: number): number | undefined {
  size[0] = 4;
  return libc.getsockopt.call(fd, SOL_SOCKET, name, integer, size) === 0 ? integer[0] : undefined;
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
