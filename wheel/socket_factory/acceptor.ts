/**
 * A listener on TCP or a Unix socket, and the loop that accepts from it. Each connection goes on to
 * the `Pipeline`. While the loop is paused, or waits to retry, clients stay in the backlog.
 */
import { closeHandle } from "../../internal/close.ts";
import { codeOf } from "../../internal/errors.ts";
import { deferred, guarded } from "../../internal/promises.ts";
import { wheelError } from "../_error.ts";
import type { Listener } from "./listener.ts";
import { checkListenOptions, type ListenOptions } from "./options.ts";
import { Pipeline, type PipelineEvents } from "./pipeline.ts";
import { SocketFile } from "./socket_file.ts";
import { configure, openListener, openTlsListener } from "./sockets.ts";

const FIRST_RETRY_MS = 10;
const MAX_RETRY_MS = 500;

export class Acceptor {
  /** Resolves when it listens. It rejects with a `WheelError` if the runtime binds late, and fails. */
  readonly listening: Promise<void>;
  readonly #events: PipelineEvents;
  readonly #pipeline: Pipeline;
  readonly #keepAlive: boolean | undefined;
  readonly #closed = deferred();
  #listener: Listener | undefined;
  #socketFile: SocketFile | undefined;
  #isPaused = false;
  #isClosed = false;
  #isLooping = false;
  #retryMs = 0;
  #retry: ReturnType<typeof setTimeout> | undefined;

  /** Throws a `WheelError` if it is clear at once that it cannot listen. */
  constructor(options: ListenOptions, events: PipelineEvents) {
    checkListenOptions(options);
    const { hostname = "127.0.0.1", port = 0, path, reusePort } = options;
    const endpoint = path === undefined ? { hostname, port, reusePort } : { path };
    const cannotListen = (cause: unknown) => {
      this.#closed.resolve();
      return wheelError("listen", cause, 0, `listen on ${path ?? `${hostname}:${port}`}`);
    };
    this.#events = events;
    this.#keepAlive = options.keepAlive;
    let opening: Listener | Promise<Listener>;
    try {
      this.#pipeline = new Pipeline(options, events);
      const tls = this.#pipeline.tlsOfListener;
      opening = tls ? openTlsListener(endpoint, tls) : openListener(endpoint);
    } catch (error) {
      throw cannotListen(error);
    }
    this.listening = opening instanceof Promise
      ? opening.then(
        (listener) => this.#start(listener, path),
        (error) => Promise.reject(cannotListen(error)),
      )
      : Promise.resolve(this.#start(opening, path));
  }

  get address(): Deno.Addr | undefined {
    return this.#listener?.addr;
  }

  /** Resolves, after `close`, when the address is free. */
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
    this.#pipeline.close();
    if (this.#listener) this.#closeListener();
  }

  #start(listener: Listener, path: string | undefined): void {
    this.#listener = listener;
    if (path !== undefined) this.#socketFile = new SocketFile(path);
    if (this.#isClosed) this.#closeListener();
    else this.#loop();
  }

  #closeListener(): void {
    closeHandle(this.#listener);
    // Deno keeps the address until the pending accept has settled.
    if (!this.#isLooping) this.#freeAddress();
  }

  #freeAddress(): void {
    // Deno 2.5 leaves the file of a Unix socket behind.
    guarded(
      () => this.#socketFile?.remove(),
      (error) => this.#events.onError(wheelError("close", error)),
    );
    this.#closed.resolve();
  }

  async #loop(): Promise<void> {
    const listener = this.#listener;
    if (!listener || this.#isLooping || this.#isClosed || this.#retry !== undefined) return;
    this.#isLooping = true;
    while (!this.#isPaused && !this.#isClosed && this.#retry === undefined) {
      let conn: Deno.Conn | undefined;
      try {
        conn = await listener.accept();
        configure(conn, this.#keepAlive);
        if (this.#isClosed) closeHandle(conn);
        else this.#pipeline.admit(conn);
        this.#retryMs = 0;
      } catch (error) {
        closeHandle(conn);
        this.#onAcceptError(error);
      }
    }
    this.#isLooping = false;
    if (this.#isClosed) this.#freeAddress();
  }

  #onAcceptError(error: unknown): void {
    // A client that left while it stood in the backlog is no fault of the listener.
    if (this.#isClosed || ["ECONNABORTED", "ENOTCONN"].includes(codeOf(error))) return;
    // When descriptors run out, accept fails at once for as long as a client waits. Report that once
    // and back off, which leaves the CPU to the connections whose closing will end the shortage.
    const isFirst = this.#retryMs === 0;
    this.#retryMs = Math.min(this.#retryMs * 2 || FIRST_RETRY_MS, MAX_RETRY_MS);
    this.#retry = setTimeout(() => {
      this.#retry = undefined;
      this.#loop();
    }, this.#retryMs);
    if (isFirst) this.#events.onError(wheelError("accept", error));
  }
}
