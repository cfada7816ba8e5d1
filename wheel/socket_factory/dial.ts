import { timeoutOf } from "../../internal/options.ts";
import { closeHandle } from "../../internal/close.ts";
import { needDeno } from "../../internal/runtime.ts";
import { dialedNames } from "../../driver/device/device.ts";
import { systemError } from "../../internal/errors.ts";
import { wheelError } from "../_error.ts";
import { eitherSignal } from "../../internal/signals.ts";
import { Watchdog } from "../../internal/watchdog.ts";

/** Where and how to connect. Give `remotePort` for TCP, or `path` for a Unix socket. */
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
  /** Speak TLS from the start. Its `hostname`, by default `remoteAddress`, must match the peer. */
  tls?: boolean | Deno.StartTlsOptions;
  /** The milliseconds that connecting may take, with any handshake. By default the system decides. */
  timeout?: number;
  /** Gives up connecting when aborted. */
  signal?: AbortSignal;
}

/** Throws for options that no attempt could succeed with. */
export function checkConnectOptions(options: ConnectOptions): void {
  const { remotePort = options.port, path, tls, timeout } = options;
  timeoutOf("timeout", timeout);
  if ((remotePort === undefined) === (path === undefined)) {
    throw new TypeError('Cannot connect without one of "remotePort" and "path"');
  }
  if (path !== undefined && tls) throw new TypeError("Cannot use TLS on a Unix socket");
}

/** Connects, or rejects with a `WheelError`. */
export async function dial(options: ConnectOptions): Promise<Deno.Conn> {
  const { remoteAddress = options.hostname ?? "127.0.0.1", remotePort = options.port } = options;
  const { path, tls, timeout } = options;
  const timer = new AbortController();
  const signal = eitherSignal(options.signal, timer.signal);
  const watchdog = new Watchdog(() =>
    timer.abort(systemError("ETIMEDOUT", `it took over ${timeout} ms ("timeout")`))
  );
  watchdog.start(timeoutOf("timeout", timeout));
  let conn: Deno.Conn | undefined;
  const interrupt = () => closeHandle(conn);
  signal.addEventListener("abort", interrupt);
  try {
    needDeno("connect");
    signal.throwIfAborted();
    if (path !== undefined) conn = await Deno.connect({ transport: "unix", path });
    else {
      const hostname = remoteAddress.replace(/^\[(.*)\]$/, "$1");
      const plain = conn = await Deno.connect({ hostname, port: remotePort!, signal });
      // The driver joins small writes itself, so Nagle's algorithm could only add delay.
      plain.setNoDelay(true);
      dialedNames.set(plain, hostname);
      if (tls) {
        const secure = conn = await Deno.startTls(plain, {
          hostname,
          ...(tls === true ? {} : tls),
        });
        signal.throwIfAborted();
        await secure.handshake();
      }
    }
    signal.throwIfAborted();
    return conn;
  } catch (error) {
    closeHandle(conn);
    const target = path ?? `${remoteAddress}:${remotePort}`;
    throw wheelError("connect", signal.aborted ? signal.reason : error, 0, `connect to ${target}`);
  } finally {
    watchdog.stop();
    signal.removeEventListener("abort", interrupt);
  }
}
