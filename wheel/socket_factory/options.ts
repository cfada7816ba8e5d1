/** The options of listening and of connecting, and the checks that need no socket. */
import { timeoutOf } from "../../internal/options.ts";
import { refuseMisplacedTls, refuseUnsupportedTls } from "../../internal/tls_options.ts";
import type {
  TlsClientOptions,
  TlsServerCallback,
  TlsServerOptions,
} from "../../driver/device/tls_types.ts";
import { refuseStreamOptions } from "./udp.ts";

/**
 * Where and how to listen. Give `path` for a Unix socket.
 *
 * @category Sockets
 */
export interface ListenOptions {
  /**
   * The address to listen on. `"0.0.0.0"` or `"::"` opens it to other machines.
   *
   * @default {"127.0.0.1"}
   */
  hostname?: string;
  /**
   * The port, or 0 for any free one.
   *
   * @default {0}
   */
  port?: number;
  /** The path of a Unix socket. */
  path?: string;
  /** Speaks TLS from the first byte. A function is called for each handshake. */
  tls?: TlsServerOptions | TlsServerCallback;
  /**
   * Requires a PROXY header, of version 1 or 2, at the start of each connection, and takes the
   * connection's addresses from it. Whoever can connect can claim any address, so let only the proxy
   * reach this listener.
   *
   * @default {false}
   */
  proxyProtocol?: boolean;
  /**
   * The milliseconds that the PROXY header and the TLS handshake may take together. 0 is no limit.
   *
   * @default {10000}
   */
  handshakeTimeout?: number;
  /**
   * Turns on TCP keep-alive, with the system's timing.
   *
   * @default {false}
   */
  keepAlive?: boolean;
  /** Lets several processes share the port, on Linux. Deno needs `--unstable-net`, and Node 22.12. */
  reusePort?: boolean;
}

/**
 * Where and how to connect. Give `port` for TCP, or `path` for a Unix socket.
 *
 * @category Sockets
 */
export interface ConnectOptions {
  /**
   * A host name or address.
   *
   * @default {"127.0.0.1"}
   */
  remoteAddress?: string;
  /** The port. */
  remotePort?: number;
  /** The same as `remoteAddress`, so that the address from `listen` can be passed as it is. */
  hostname?: string;
  /** The same as `remotePort`. */
  port?: number;
  /** The path of a Unix socket. */
  path?: string;
  /**
   * With `"udp"`, the socket sends and receives datagrams. Any other value has no effect, so that
   * a server's address can be passed as it is.
   */
  transport?: "tcp" | "udp" | (string & Record<never, never>);
  /** Speaks TLS from the first byte. The server's certificate must have the name that is dialled. */
  tls?: boolean | TlsClientOptions;
  /** The milliseconds that connecting may take, with any handshake. By default the system decides. */
  timeout?: number;
  /**
   * The milliseconds that the TLS handshake may take. 0 is no limit.
   *
   * @default {10000}
   */
  handshakeTimeout?: number;
  /**
   * Turns on TCP keep-alive, with the system's timing.
   *
   * @default {false}
   */
  keepAlive?: boolean;
  /** Gives up connecting when aborted. */
  signal?: AbortSignal;
}

export function handshakeTimeoutOf(options: { handshakeTimeout?: number }): number {
  return timeoutOf("handshakeTimeout", options.handshakeTimeout, 10_000);
}

/** Throws for options that a listener on TCP or a Unix socket could not act on. */
export function checkListenOptions(options: ListenOptions): void {
  const { path, tls } = options;
  handshakeTimeoutOf(options);
  refuseMisplacedTls(options);
  if (path !== undefined && tls) throw new TypeError("Cannot use TLS on a Unix socket");
  if (tls && typeof tls === "object") refuseUnsupportedTls(tls, "server");
}

/** Throws for options that no attempt to connect could succeed with. */
export function checkConnectOptions(options: ConnectOptions): void {
  const { remotePort = options.port, path, tls, timeout } = options;
  if (options.transport === "udp") refuseStreamOptions(options);
  timeoutOf("timeout", timeout);
  handshakeTimeoutOf(options);
  refuseMisplacedTls(options);
  if ((remotePort === undefined) === (path === undefined)) {
    throw new TypeError('Cannot connect without one of "remotePort" and "path"');
  }
  if ((options as ListenOptions).proxyProtocol) {
    throw new TypeError('Cannot use "proxyProtocol" to connect: it is an option of listening');
  }
  if (path !== undefined && tls) throw new TypeError("Cannot use TLS on a Unix socket");
  if (typeof tls === "function") {
    throw new TypeError('Cannot connect with a function as "tls": give its result');
  }
  if (tls && typeof tls === "object") refuseUnsupportedTls(tls, "client");
}
