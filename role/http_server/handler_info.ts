/** The second argument of each kind of handler. handlers.ts has their public types. */
import { type Deferred, deferred } from "../../internal/promises.ts";
import type { ReadWriteWheel, TlsInfo } from "../../wheel/read_write.ts";
import type { HttpConnectionInfo, HttpFetchInfo } from "./handlers.ts";

/** The `remoteAddr` of a handle that has none, such as one end of a `handlePair()`. */
const NO_ADDRESS: Deno.Addr = { transport: "tcp", hostname: "", port: 0 };

/** An `AbortSignal` that is not made until it is asked for. Most handlers never ask. */
class LazySignal {
  #controller: AbortController | undefined;
  #isAborted = false;

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#isAborted) this.#controller.abort();
    return this.#controller.signal;
  }

  abort(): void {
    this.#isAborted = true;
    this.#controller?.abort();
  }
}

/** The `info` of a `handler`. All requests of a connection share one. */
export class HandlerInfo extends LazySignal implements HttpConnectionInfo {
  readonly remoteAddr: Deno.Addr;
  readonly localAddr: Deno.Addr | undefined;
  readonly tls: TlsInfo | undefined;

  constructor(wheel: Pick<ReadWriteWheel, "remoteAddr" | "localAddr" | "tls">) {
    super();
    this.remoteAddr = wheel.remoteAddr ?? NO_ADDRESS;
    this.localAddr = wheel.localAddr;
    this.tls = wheel.tls;
  }
}

/** The `info` of a `fetch` handler, which also holds the signal of its one `Request`. */
export class FetchInfo implements HttpFetchInfo {
  readonly remoteAddr: Deno.Addr;
  readonly localAddr: Deno.Addr | undefined;
  readonly tls: TlsInfo | undefined;
  readonly #signal = new LazySignal();
  /** It is `undefined` until the exchange is over. */
  #wasSent: boolean | undefined;
  #completed: Deferred<void> | undefined;

  constructor(connection: HandlerInfo) {
    this.remoteAddr = connection.remoteAddr;
    this.localAddr = connection.localAddr;
    this.tls = connection.tls;
  }

  get completed(): Promise<void> {
    if (this.#completed === undefined) {
      this.#completed = deferred();
      // A handler that only destructures `info` must not cause an unhandled rejection.
      this.#completed.promise.catch(() => {});
      if (this.#wasSent !== undefined) this.settle(this.#wasSent);
    }
    return this.#completed.promise;
  }

  requestSignal(): AbortSignal {
    return this.#signal.signal;
  }

  abortSignal(): void {
    this.#signal.abort();
  }

  /** Records whether the handler's response was sent. Only the first call counts. */
  settle(wasSent: boolean): void {
    this.#wasSent ??= wasSent;
    if (this.#wasSent) return this.#completed?.resolve();
    this.abortSignal();
    this.#completed?.reject(new Error("Cannot finish a response: the connection has closed"));
  }
}
