/**
 * An XML-RPC service, for `HttpServer`, `Deno.serve`, `deno serve` or Deno Deploy.
 *
 * ```ts
 * import { HttpServer, XmlRpcClient, XmlRpcServer } from "@wheelhouse/poe";
 *
 * const service = new XmlRpcServer({ methods: { add: (a: number, b: number) => a + b } });
 * await using server = new HttpServer({ handler: service.handle });
 * const { port } = await server.listen();
 * console.log(await new XmlRpcClient(`http://127.0.0.1:${port}/RPC2`).call("add", 2, 3)); // 5
 * ```
 *
 * @module
 */
import { utf8 } from "../filter/_bytes.ts";
import { limitOf, overLimit } from "../filter/_limits.ts";
import { undoContentCodings } from "../filter/http/codings.ts";
import { charsetOf, listOf } from "../filter/http/grammar.ts";
import { HttpError, HttpRequest, HttpResponse } from "../filter/simple_http.ts";
import { XmlError } from "../filter/xml.ts";
import {
  decodeCall,
  type XmlRpcDecodeOptions,
  type XmlRpcEncodeOptions,
  XmlRpcError,
  XmlRpcFault,
} from "../filter/xml_rpc.ts";
import { checkOptions, DECLARATION } from "../filter/xml_rpc/codec.ts";
import { Encoder } from "../filter/xml_rpc/encoder.ts";
import { guarded, isThenable } from "../driver/_promises.ts";
import { plainResponse } from "./_plain_response.ts";
import { readUpTo } from "./_read_body.ts";
import {
  BAD_CHARACTER,
  BAD_ENCODING,
  INTERNAL_ERROR,
  INVALID_PARAMS,
  INVALID_REQUEST,
  Methods,
  PARSE_ERROR,
  type XmlRpcContext,
  type XmlRpcMethod,
  type XmlRpcMethodDefinition,
} from "./xml_rpc_server/methods.ts";

export type { XmlRpcContext, XmlRpcMethod, XmlRpcMethodDefinition };

/** Options of {@linkcode XmlRpcServer}. */
export interface XmlRpcServerOptions
  extends XmlRpcEncodeOptions, Omit<XmlRpcDecodeOptions, "charset"> {
  /** The methods by name, such as `"blog.getPost"`. Only these and the `system` ones can be called. */
  methods: Readonly<Record<string, XmlRpcMethod | XmlRpcMethodDefinition>>;
  /**
   * Hears of an exception that is not an `XmlRpcFault`, or of a result that cannot be written. The
   * caller gets fault -32603 and no details. By default it is logged.
   */
  onError?: (error: unknown, context: XmlRpcContext) => unknown;
  /**
   * The most calls in one `system.multicall`.
   *
   * @default {1000}
   */
  maxMulticall?: number;
}

/** A `<value>` that is written already. */
class Written {
  constructor(readonly text: string) {}
}

const HEADERS = { "Content-Type": "text/xml; charset=utf-8" };

/** Calls methods for XML-RPC requests. It keeps no state between them, so any number can run. */
export class XmlRpcServer {
  readonly #options: XmlRpcServerOptions;
  readonly #methods: Methods;
  readonly #encoder: Encoder;
  readonly #maxBytes: number;
  readonly #maxMulticall: number;

  /** Makes a service. */
  constructor(options: XmlRpcServerOptions) {
    this.#options = options;
    this.#maxBytes = checkOptions(options);
    this.#maxMulticall = limitOf("maxMulticall", options.maxMulticall, 1000, 0);
    this.#encoder = new Encoder(options);
    this.#methods = new Methods(options.methods);
    if (this.#methods.has("system.multicall")) return;
    const multicall = this.#multicall.bind(this);
    this.#methods.add("system.multicall", {
      handler(calls: unknown[]) {
        return multicall(calls, this.request);
      },
      help: "Makes several calls in order, and gives a result or a fault for each.",
      signatures: [["array", "array"]],
    });
  }

  /** Answers a request of `HttpServer`, at once unless the method is async. It can be the handler. */
  readonly handle = (request: HttpRequest): HttpResponse | Promise<HttpResponse> => {
    const answer = this.#answer(request, request.body);
    if (answer instanceof HttpResponse) return answer;
    return typeof answer === "string" ? responseOf(answer) : answer.then(responseOf);
  };

  /** Answers a web request. Export the server as default for `deno serve` and Deno Deploy. */
  readonly fetch = async (request: Request): Promise<Response> => {
    if (request instanceof HttpRequest) {
      throw new TypeError('Cannot use "fetch" with HttpServer: use "handle"');
    }
    if (Number(request.headers.get("content-length")) > this.#maxBytes) {
      return this.#tooLarge().toResponse();
    }
    const answer = await this.#answer(request, await readUpTo(request.body, this.#maxBytes));
    return typeof answer === "string"
      ? new Response(answer, { headers: HEADERS })
      : answer.toResponse();
  };

  /** Returns the text of a `<methodResponse>`, or the HTTP error to give in its place. */
  #answer(
    request: HttpRequest | Request,
    body: Uint8Array,
  ): string | Promise<string> | HttpResponse {
    if (request.method !== "POST") {
      return plainResponse(405, "XML-RPC calls are POSTed", { Allow: "POST" });
    }
    if (body.length > this.#maxBytes) return this.#tooLarge();
    const { headers } = request;
    let call: { method: string; params: unknown[] };
    try {
      const bytes = undoContentCodings(
        body,
        listOf(headers.get("content-encoding")),
        this.#maxBytes,
      );
      const charset = charsetOf(headers.get("content-type"));
      call = decodeCall(bytes, charset ? { ...this.#options, charset } : this.#options);
    } catch (error) {
      if (!(error instanceof HttpError)) return this.#respond(faultOfBadCall(error));
      return error.status === 413 ? this.#tooLarge() : plainResponse(error.status, error.message);
    }
    const outcome = this.#call({ request, method: call.method }, call.params);
    return outcome instanceof Promise
      ? outcome.then((settled) => this.#respond(settled))
      : this.#respond(outcome);
  }

  #respond(outcome: Written | XmlRpcFault): string {
    return DECLARATION +
      (outcome instanceof Written
        ? this.#encoder.response(outcome.text)
        : this.#encoder.fault(outcome));
  }

  #call(
    context: XmlRpcContext,
    params: unknown[],
  ): Written | XmlRpcFault | Promise<Written | XmlRpcFault> {
    try {
      const result = this.#methods.call(context, params);
      if (!isThenable(result)) return this.#write(result);
      return Promise.resolve(result).then((value) => this.#write(value)).catch((error) =>
        this.#faultOf(error, context)
      );
    } catch (error) {
      return this.#faultOf(error, context);
    }
  }

  #write(result: unknown): Written {
    if (result instanceof XmlRpcFault) throw result;
    return result instanceof Written ? result : new Written(this.#encoder.value(result, "result"));
  }

  #faultOf(error: unknown, context: XmlRpcContext): XmlRpcFault {
    if (error instanceof XmlRpcFault) return writable(error);
    const { onError } = this.#options;
    if (onError) guarded(() => onError(error, context));
    else console.error(`The XML-RPC method ${context.method} failed:`, error);
    return new XmlRpcFault(INTERNAL_ERROR, "Internal error");
  }

  async #multicall(calls: unknown[], request: HttpRequest | Request): Promise<Written> {
    if (calls.length > this.#maxMulticall) {
      throw new XmlRpcFault(
        INVALID_PARAMS,
        overLimit("make a multicall", this.#maxMulticall, "maxMulticall", "calls"),
      );
    }
    const values: string[] = [];
    for (const call of calls) {
      const { methodName: method, params = [] } = (call ?? {}) as Record<string, unknown>;
      const outcome =
        typeof method === "string" && method !== "system.multicall" && Array.isArray(params)
          ? await this.#call({ request, method }, params)
          : new XmlRpcFault(
            INVALID_REQUEST,
            "A call needs a methodName other than system.multicall, and params",
          );
      values.push(
        outcome instanceof Written ? arrayOf(outcome.text) : this.#encoder.faultValue(outcome),
      );
    }
    return new Written(arrayOf(values.join("")));
  }

  #tooLarge(): HttpResponse {
    return plainResponse(413, overLimit("read an XML-RPC call", this.#maxBytes, "maxMessageBytes"));
  }
}

function responseOf(text: string): HttpResponse {
  return new HttpResponse({ headers: HEADERS, body: utf8(text) });
}

function arrayOf(values: string): string {
  return `<value><array><data>${values}</data></array></value>`;
}

function faultOfBadCall(error: unknown): XmlRpcFault {
  if (!(error instanceof XmlError || error instanceof XmlRpcError)) throw error;
  const code = error instanceof XmlRpcError
    ? INVALID_REQUEST
    : error.code === "BAD_ENCODING"
    ? (error.message.includes("is not known") ? BAD_ENCODING : BAD_CHARACTER)
    : PARSE_ERROR;
  return writable(new XmlRpcFault(code, error.message));
}

/** A fault must get through even if it quotes what XML cannot hold. */
function writable({ code, message }: XmlRpcFault): XmlRpcFault {
  const clean = (text: string) =>
    String(text).replace(
      /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu,
      (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`,
    );
  return new XmlRpcFault(
    typeof code === "number" && (code | 0) === code ? code : clean(String(code)),
    clean(message),
  );
}
