/** The `Request` and the `info` that a `fetch` handler gets. */
import { type Deferred, deferred } from "../../internal/promises.ts";
import { type HttpRequest, webRequest } from "../../filter/http/message.ts";
import { symbolOf } from "../../filter/http/web.ts";
import type { RequestBody } from "./request_body.ts";

/** An `AbortSignal` that is not made until it is asked for. Most handlers never ask. */
export class LazySignal {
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

/** The life of one request, in the shape that `Deno.serve` gives it. */
export class FetchInfo implements Deno.ServeHandlerInfo {
  readonly departure = new LazySignal();
  #hasSucceeded: boolean | undefined;
  #completed: Deferred<void> | undefined;

  constructor(readonly remoteAddr: Deno.Addr) {}

  get completed(): Promise<void> {
    if (this.#completed === undefined) {
      this.#completed = deferred();
      this.#completed.promise.catch(() => {});
      if (this.#hasSucceeded !== undefined) this.settle(this.#hasSucceeded);
    }
    return this.#completed.promise;
  }

  settle(hasSucceeded: boolean): void {
    this.#hasSucceeded ??= hasSucceeded;
    if (this.#hasSucceeded) return this.#completed?.resolve();
    this.departure.abort();
    this.#completed?.reject(new Error("Cannot finish an answer: the connection has closed"));
  }
}

/** The methods that hold a body whole, as the server does for a `handler`. */
const WHOLE_READS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

type Maker = (
  url: string,
  init: RequestInit | undefined,
  info: FetchInfo,
  upload?: RequestBody,
) => Request;
/** Made at first use, since the first touch of `Request` loads the runtime's `fetch`. */
let make: Maker | undefined;

function requestMaker(): Maker {
  // `fetch(request)` and `new Request(request)` find its signal by this key on Deno. Answering there
  // spares each request a signal that it seldom needs, and that costs as much as the rest of it.
  const signalKey = symbolOf(Request.prototype, "signal");
  class ServedRequest extends Request {
    readonly #departure: LazySignal;
    readonly #upload: RequestBody | undefined;

    constructor(url: string, init: RequestInit | undefined, info: FetchInfo, upload?: RequestBody) {
      super(url, signalKey ? init : { ...init, signal: info.departure.signal });
      this.#departure = info.departure;
      this.#upload = upload;
    }

    get [signalKey ?? Symbol("unused")](): AbortSignal {
      return this.#departure.signal;
    }

    static readWhole(name: typeof WHOLE_READS[number]) {
      return function (this: ServedRequest): unknown {
        if (this.#upload) this.#upload.isKept = true;
        return (Request.prototype[name] as () => unknown).call(this);
      };
    }
  }
  for (const name of WHOLE_READS) {
    const value = ServedRequest.readWhole(name);
    Object.defineProperty(ServedRequest.prototype, name, {
      value,
      writable: true,
      configurable: true,
    });
  }
  return (url, init, info, upload) => new ServedRequest(url, init, info, upload);
}

/** Throws an `HttpError` for a request that has no web form. */
export function servedRequest(
  request: HttpRequest,
  info: FetchInfo,
  upload: RequestBody | undefined,
  onRead: () => void,
): Request {
  const whole = request.body.length > 0 ? request.body : null;
  return webRequest(
    request,
    undefined,
    (url, init) => (make ??= requestMaker())(url, init, info, upload),
    upload?.streams ? upload.body(onRead) : whole,
  );
}
