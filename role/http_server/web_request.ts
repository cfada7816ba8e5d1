/** The `Request` and the `info` that a `fetch` handler gets. */
import { deferred } from "../../driver/_promises.ts";
import { type HttpRequest, webRequest } from "../../filter/http/message.ts";
import { symbolOf } from "../../filter/http/web.ts";
import type { Upload } from "./upload.ts";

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
  readonly #departure = new LazySignal();
  #hasSucceeded: boolean | undefined;
  #completed: { promise: Promise<void>; resolve(): void; reject(error: Error): void } | undefined;

  constructor(readonly remoteAddr: Deno.Addr) {}

  get departure(): LazySignal {
    return this.#departure;
  }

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
    this.#departure.abort();
    this.#completed?.reject(new Error("Cannot finish an answer: the connection has closed"));
  }
}

interface Served extends Request {
  attach(departure: LazySignal, upload: Upload | undefined): void;
}

/** The key by which `fetch(request)` and `new Request(request)` find its signal on Deno. */
let signalKey: symbol | undefined;
let Served: (new (url: string, init?: RequestInit) => Served) | undefined;

/** Made at first use, since the first touch of `Request` loads the runtime's `fetch`. */
function defineServed() {
  signalKey = symbolOf(Request.prototype, "signal");
  return class ServedRequest extends Request {
    #departure: LazySignal | undefined;
    #upload: Upload | undefined;

    static {
      const { prototype } = this;
      if (signalKey) {
        Object.defineProperty(prototype, signalKey, {
          get(this: ServedRequest) {
            return this.#departure?.signal;
          },
        });
      }
      // A body that is read by one of these is held whole, like one that the server gathers.
      for (const name of ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const) {
        const value = function (this: ServedRequest) {
          if (this.#upload) this.#upload.isKept = true;
          return (Request.prototype[name] as () => unknown).call(this);
        };
        Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
      }
    }

    attach(departure: LazySignal, upload: Upload | undefined): void {
      this.#departure = departure;
      this.#upload = upload;
    }
  };
}

/** Throws an `HttpError` for a request that has no web form. */
export function servedRequest(
  request: HttpRequest,
  { departure }: FetchInfo,
  upload: Upload | undefined,
  onRead: () => void,
): Request {
  const Class = Served ??= defineServed();
  const whole = request.body.length > 0 ? request.body : null;
  const made = webRequest(
    request,
    undefined,
    (url, init) => new Class(url, signalKey ? init : { ...init, signal: departure.signal }),
    upload?.streams ? upload.body(onRead) : whole,
  );
  made.attach(departure, upload);
  return made;
}
