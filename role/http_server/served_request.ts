/**
 * The web `Request` that a `fetch` handler gets. It is a subclass, for two reasons:
 *
 * - Making an `AbortSignal` costs about as much as the rest of a `Request`, and most handlers never
 *   look at it. Deno reads a request's signal through a symbol, in `request.signal`,
 *   `fetch(request)` and `new Request(request)` alike. A getter under that symbol makes the signal
 *   on first use. Where there is no such symbol, the signal is passed to the constructor.
 * - Methods such as `json()` hold the body whole, so they must make it count against the budget.
 */
import type { Bytes } from "../../filter/filter.ts";
import type { HttpRequest } from "../../filter/http/message.ts";
import { symbolOf } from "../../filter/http/web.ts";
import { webRequest } from "../../filter/http/web_request.ts";
import type { FetchInfo } from "./handler_info.ts";
import type { RequestBody } from "./request_body.ts";

const WHOLE_BODY_METHODS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

type ServedRequestClass = new (
  url: string,
  init: RequestInit | undefined,
  info: FetchInfo,
  body: RequestBody | undefined,
) => Request;

/** The class is defined on first use, since naming `Request` makes a runtime load its `fetch`. */
let servedRequestClass: ServedRequestClass | undefined;

function defineServedRequest(): ServedRequestClass {
  const signalKey = symbolOf(Request.prototype, "signal");

  class ServedRequest extends Request {
    readonly #info: FetchInfo;
    readonly #body: RequestBody | undefined;

    constructor(url: string, init: RequestInit | undefined, info: FetchInfo, body?: RequestBody) {
      super(url, signalKey ? init : { ...init, signal: info.requestSignal() });
      this.#info = info;
      this.#body = body;
    }

    get [signalKey ?? Symbol("unused")](): AbortSignal {
      return this.#info.requestSignal();
    }

    /** Returns a method that makes the body count against the budget, and then calls `read`. */
    static counted(read: () => unknown): () => unknown {
      return function (this: ServedRequest): unknown {
        if (this.#body) this.#body.isHeldWhole = true;
        return read.call(this);
      };
    }
  }

  // Not every runtime has all of them.
  for (const name of WHOLE_BODY_METHODS.filter((name) => name in Request.prototype)) {
    const value = ServedRequest.counted(Request.prototype[name]);
    Object.defineProperty(ServedRequest.prototype, name, {
      value,
      writable: true,
      configurable: true,
    });
  }
  return ServedRequest;
}

/**
 * Makes the `Request`, or throws an `HttpError` for a request that has no web form.
 *
 * @param content What the `Request` reads its body from.
 * @param body Where that content comes from.
 */
export function servedRequest(
  request: HttpRequest,
  content: ReadableStream<Uint8Array> | Bytes | null,
  info: FetchInfo,
  body: RequestBody | undefined,
): Request {
  const Served = servedRequestClass ??= defineServedRequest();
  return webRequest(request, content, (url, init) => new Served(url, init, info, body));
}
