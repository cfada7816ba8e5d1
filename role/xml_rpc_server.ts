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
import { limitOf } from "../internal/options.ts";
import { guarded, isThenable } from "../internal/promises.ts";
import { overLimit } from "../filter/_limits.ts";
import { HttpError } from "../filter/http/error.ts";
import { HttpRequest, HttpResponse } from "../filter/http/message.ts";
import type { XmlRpcDecodeOptions } from "../filter/xml_rpc/reading.ts";
import { EncodedValue } from "../filter/xml_rpc/encoder.ts";
import type { XmlRpcEncodeOptions } from "../filter/xml_rpc/writing.ts";
import { XmlRpcFault } from "../filter/xml_rpc/errors.ts";
import { refuseMisplacedTls } from "./_options.ts";
import { plainResponse } from "./_plain_response.ts";
import { readUpTo } from "./_read_body.ts";
import { CallReader, type DecodedCall } from "./xml_rpc_server/call_reader.ts";
import {
  faultOfBadCall,
  INTERNAL_ERROR,
  INVALID_PARAMS,
  INVALID_REQUEST,
} from "./xml_rpc_server/faults.ts";
import {
  Methods,
  type XmlRpcContext,
  type XmlRpcMethod,
  type XmlRpcMethodDefinition,
} from "./xml_rpc_server/methods.ts";
import { type Bytes, type Form, ResultWriter } from "./xml_rpc_server/result_writer.ts";
import { LargeCallQueue, TimeSlice } from "./xml_rpc_server/scheduling.ts";

export type { XmlRpcContext, XmlRpcMethod, XmlRpcMethodDefinition };

/** Options of {@linkcode XmlRpcServer}. */
export interface XmlRpcServerOptions
  extends XmlRpcEncodeOptions, Omit<XmlRpcDecodeOptions, "charset" | "tolerant"> {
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
  /**
   * About how much memory the values of one call may take. A call over it gets fault -32600. A value
   * counts as 64 bytes and its text; a member, a container, a date or `base64` as up to five times
   * that; and text four times, unless it is all plain ASCII. The default is 64 MiB, or
   * `maxMessageBytes` if that is more: a million small numbers, or 30,000 structs of ten members.
   */
  maxDecodedBytes?: number;
}

/** The bytes of a `<methodResponse>`, or the HTTP error to give in its place. */
type Answer = Bytes | HttpResponse;

/** A request, and whether its call was read in steps. */
interface Asked {
  readonly request: HttpRequest | Request;
  readonly isLarge: boolean;
}

/** What the built-in `system.multicall` returns, to have its calls made. */
class Multicall {
  constructor(readonly calls: unknown[]) {}
}

/** Calls methods for XML-RPC requests. It keeps no state between them, so any number can run. */
export class XmlRpcServer {
  readonly #onError: XmlRpcServerOptions["onError"];
  readonly #methods: Methods;
  readonly #calls: CallReader;
  readonly #results: ResultWriter;
  readonly #maxMulticall: number;

  /** Makes a service. */
  constructor(options: XmlRpcServerOptions) {
    refuseMisplacedTls(options, "pass it to listen() of the HttpServer that runs the service");
    this.#onError = options.onError;
    const queue = new LargeCallQueue();
    this.#calls = new CallReader(options, queue);
    this.#results = new ResultWriter(options, queue);
    this.#maxMulticall = limitOf("maxMulticall", options.maxMulticall, 1000, 0);
    this.#methods = new Methods(options.methods);
    if (this.#methods.has("system.multicall")) return;
    this.#methods.add("system.multicall", {
      handler: (calls: unknown[]) => new Multicall(calls),
      help: "Makes several calls in order, and gives a result or a fault for each.",
      signatures: [["array", "array"]],
    });
  }

  /**
   * Answers a request of `HttpServer`, and can be its handler. It answers at once, unless the method
   * is async or the call is large: over 512 KiB, or over twenty times its compressed size.
   */
  readonly handle = (request: HttpRequest): HttpResponse | Promise<HttpResponse> => {
    const answer = this.#answer(request, request.body);
    return answer instanceof Promise
      ? answer.then((settled) => this.#responseOf(settled))
      : this.#responseOf(answer);
  };

  /** Answers a web request. Export the server as default for `deno serve` and Deno Deploy. */
  readonly fetch = async (request: Request): Promise<Response> => {
    if (request instanceof HttpRequest) {
      throw new TypeError('Cannot use "fetch" with HttpServer: use "handle"');
    }
    const { maxBytes } = this.#calls;
    const answer = Number(request.headers.get("content-length")) > maxBytes
      ? await this.#refusal(this.#calls.tooLarge())
      : await this.#answer(request, await readUpTo(request.body, maxBytes, new TimeSlice().share));
    return answer instanceof HttpResponse
      ? answer.toResponse()
      : this.#results.webResponseOf(answer);
  };

  #responseOf(answer: Answer): HttpResponse {
    if (answer instanceof HttpResponse) return answer;
    return new HttpResponse({ headers: this.#results.headers, body: answer });
  }

  #answer(request: HttpRequest | Request, body: Uint8Array): Answer | Promise<Answer> {
    if (request.method !== "POST") {
      return plainResponse(405, "XML-RPC calls are POSTed", { Allow: "POST" });
    }
    let call: DecodedCall | Promise<DecodedCall>;
    try {
      call = this.#calls.read(body, request.headers);
    } catch (error) {
      return this.#refusal(error);
    }
    if (!(call instanceof Promise)) {
      return this.#call({ request, isLarge: false }, call, "response");
    }
    return call.then(
      (read) => this.#call({ request, isLarge: true }, read, "response"),
      (error) => this.#refusal(error),
    );
  }

  #refusal(error: unknown): Answer | Promise<Answer> {
    return error instanceof HttpError
      ? plainResponse(error.status, error.message)
      : this.#results.write("response", faultOfBadCall(error));
  }

  #call(asked: Asked, { method, params }: DecodedCall, form: Form): Bytes | Promise<Bytes> {
    const context = { request: asked.request, method };
    const write = (outcome: unknown) => this.#results.write(form, outcome, asked.isLarge);
    const fail = (error: unknown) => write(this.#faultOf(error, context));
    try {
      let result = this.#methods.call(context, params);
      if (result instanceof Multicall) result = this.#multicall(asked, result.calls);
      const written = isThenable(result) ? Promise.resolve(result).then(write) : write(result);
      return written instanceof Promise ? written.catch(fail) : written;
    } catch (error) {
      return fail(error);
    }
  }

  #faultOf(error: unknown, context: XmlRpcContext): XmlRpcFault {
    if (error instanceof XmlRpcFault) return error;
    const onError = this.#onError;
    if (onError) guarded(() => onError(error, context));
    else console.error(`The XML-RPC method ${context.method} failed:`, error);
    return new XmlRpcFault(INTERNAL_ERROR, "Internal error");
  }

  /** Each result is written as soon as it is there, before a later call can change it. */
  async #multicall(asked: Asked, calls: unknown[]): Promise<EncodedValue[]> {
    if (calls.length > this.#maxMulticall) {
      throw new XmlRpcFault(
        INVALID_PARAMS,
        overLimit("make a multicall", this.#maxMulticall, "maxMulticall", "calls"),
      );
    }
    const entries: EncodedValue[] = [];
    const turn = new TimeSlice();
    for (const call of calls) {
      const { methodName: method, params = [] } = (call ?? {}) as Record<string, unknown>;
      const isCall = typeof method === "string" && method !== "system.multicall" &&
        Array.isArray(params);
      const entry = isCall ? this.#call(asked, { method, params }, "entry") : this.#results.write(
        "entry",
        new XmlRpcFault(
          INVALID_REQUEST,
          "A call needs a methodName other than system.multicall, and params",
        ),
      );
      entries.push(new EncodedValue(await entry));
      await turn.share();
    }
    return entries;
  }
}
