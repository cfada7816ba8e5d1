import { closeHandle } from "../_conn.ts";
import { codeOf } from "../../driver/_codes.ts";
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
  tls?: { cert: string; key: string; alpnProtocols?: string[] };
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
      if (path !== undefined) this.#listener = Deno.listen({ transport: "unix", path });
      else this.#listener = tls ? Deno.listenTls({ ...tcp, ...tls }) : Deno.listen(tcp);
    } catch (error) {
      throw wheelError("listen", error, 0, `listen on ${path ?? `${hostname}:${port}`}`);
    }
    this.#loop();
  }

  get address(): Deno.Addr {
    return this.#listener.addr;
  }

  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#loop();
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#retry);
    closeHandle(this.#listener);
  }

  async #loop(): Promise<void> {
    if (this.#isLooping || this.#retry !== undefined) return;
    this.#isLooping = true;
    while (!this.#isPaused && !this.#isClosed && this.#retry === undefined) {
      let conn: Deno.Conn | undefined;
      try {
        conn = await this.#listener.accept();
        (conn as Partial<Deno.TcpConn>).setNoDelay?.(true);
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
