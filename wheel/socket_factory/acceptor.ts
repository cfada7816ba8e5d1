import { closeHandle } from "../../internal/close.ts";
import { deferred, guarded } from "../../internal/promises.ts";
import { canWrapInTls, needDeno } from "../../internal/runtime.ts";
import { TlsHandle } from "../../driver/device/tls_handle.ts";
import {
  serverSessions,
  type SessionStarter,
  type TlsServerOptions,
} from "../../driver/device/tls_session.ts";
import { codeOf } from "../../internal/errors.ts";
import { type WheelError, wheelError } from "../_error.ts";

/** Where and how to listen. Give `path` for a Unix socket. */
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
  /** Speak TLS, with this certificate chain and key in PEM. */
  tls?: TlsServerOptions;
  /** Let several processes share the port, on Linux. Deno asks for `--unstable-net`. */
  reusePort?: boolean;
}

const FIRST_RETRY_MS = 10;
const LONGEST_RETRY_MS = 500;
/** The kernel lowers it to `net.core.somaxconn`. */
const BACKLOG = 4096;

/** A listening socket and its accept loop. */
export class Acceptor {
  readonly #listener: Deno.Listener;
  readonly #startTls: SessionStarter | undefined;
  /** What tells our socket file from one that another listener has put in its place. */
  readonly #socketFile: string | undefined;
  readonly #closed = deferred();
  #isPaused = false;
  #isClosed = false;
  #isLooping = false;
  #retryMs = 0;
  #retry: ReturnType<typeof setTimeout> | undefined;

  /** Throws a `WheelError` if it cannot listen. */
  constructor(
    { hostname = "127.0.0.1", port = 0, path, tls, reusePort }: ListenOptions,
    readonly onSocket: (conn: Deno.Conn) => void,
    readonly onError: (error: WheelError) => void,
  ) {
    if (path !== undefined && tls) throw new TypeError("Cannot use TLS on a Unix socket");
    const tcp = { hostname, port, reusePort, tcpBacklog: BACKLOG };
    try {
      needDeno("listen");
      if (tls && canWrapInTls()) this.#startTls = serverSessions(tls);
      if (path !== undefined) {
        this.#listener = Deno.listen({ transport: "unix", path });
        this.#socketFile = identityOf(path);
      } else if (tls && !this.#startTls) this.#listener = Deno.listenTls({ ...tcp, ...tls });
      else this.#listener = Deno.listen(tcp);
    } catch (error) {
      throw wheelError("listen", error, 0, `listen on ${path ?? `${hostname}:${port}`}`);
    }
    this.#loop();
  }

  get address(): Deno.Addr {
    return this.#listener.addr;
  }

  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#loop();
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearTimeout(this.#retry);
    closeHandle(this.#listener);
    // Deno keeps the address until the pending accept has settled.
    if (!this.#isLooping) this.#freeAddress();
  }

  #freeAddress(): void {
    const { path } = this.address as Deno.UnixAddr;
    // Deno 2.5 leaves the file of a Unix socket behind.
    if (this.#socketFile && this.#socketFile === identityOf(path)) {
      guarded(() => Deno.removeSync(path), (error) => this.onError(wheelError("close", error)));
    }
    this.#closed.resolve();
  }

  async #loop(): Promise<void> {
    if (this.#isLooping || this.#isClosed || this.#retry !== undefined) return;
    this.#isLooping = true;
    while (!this.#isPaused && !this.#isClosed && this.#retry === undefined) {
      let conn: Deno.Conn | undefined;
      try {
        conn = await this.#listener.accept();
        (conn as Partial<Deno.TcpConn>).setNoDelay?.(true);
        if (this.#startTls) conn = new TlsHandle(conn, this.#startTls) as unknown as Deno.TlsConn;
      } catch (error) {
        closeHandle(conn);
        this.#onAcceptError(error);
        continue;
      }
      this.#retryMs = 0;
      if (this.#isClosed) closeHandle(conn);
      else this.onSocket(conn);
    }
    this.#isLooping = false;
    if (this.#isClosed) this.#freeAddress();
  }

  #onAcceptError(error: unknown): void {
    // A client that left while it stood in the backlog is no fault of the listener.
    if (this.#isClosed || ["ECONNABORTED", "ENOTCONN"].includes(codeOf(error))) return;
    // Out of descriptors, accept fails at once for as long as a client waits. Report it once, and
    // leave the processor to the connections whose closing will end the shortage.
    const isFirst = this.#retryMs === 0;
    this.#retryMs = Math.min(this.#retryMs * 2 || FIRST_RETRY_MS, LONGEST_RETRY_MS);
    this.#retry = setTimeout(() => {
      this.#retry = undefined;
      this.#loop();
    }, this.#retryMs);
    if (isFirst) this.onError(wheelError("accept", error));
  }
}

function identityOf(path: string): string | undefined {
  try {
    const { ino, mtime } = Deno.lstatSync(path);
    return `${ino} ${mtime?.getTime()}`;
  } catch {
    // It is gone, or is an abstract socket, which has no file.
    return undefined;
  }
}
