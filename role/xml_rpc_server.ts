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
  MethodTable,
  type XmlRpcContext,
  type XmlRpcMethod,
  type XmlRpcMethodDefinition,
} from "./xml_rpc_server/methods.ts";
import {
  type EncodedResult,
  type ResultForm,
  ResultWriter,
} from "./xml_rpc_server/result_writer.ts";
import { LargeCallQueue, TimeSlice } from "./xml_rpc_server/scheduling.ts";

export type { XmlRpcContext, XmlRpcMethod, XmlRpcMethodDefinition };

/**
 * Options of {@linkcode XmlRpcServer}.
 *
 * @category XML-RPC
 */
export interface XmlRpcServerOptions
  extends XmlRpcEncodeOptions, Omit<XmlRpcDecodeOptions, "charset" | "tolerant"> {
  /** The methods by name, such as `"blog.getPost"`. Only these and the `system` ones can be called. */
  methods: Readonly<Record<string, XmlRpcMethod | XmlRpcMethodDefinition>>;
  /**
   * Called when a method throws something other than an `XmlRpcFault`, or returns a value that cannot
   * be written. The caller gets fault -32603 and no details. By default the error is logged.
   */
  onError?: (error: unknown, context: XmlRpcContext) => unknown;
  /**
   * The most calls in one `system.multicall`.
   *
   * @default {1000}
   */
  maxMulticall?: number;
  /**
   * About how many bytes of memory the values of one call may take. A call over it gets fault -32600.
   * The default is 64 MiB, or `maxMessageBytes` if that is more. That is room for a million small
   * numbers, or for 30,000 structs of ten members.
   */
  maxDecodedBytes?: number;
}

/** The XML of a `<methodResponse>`, or an HTTP error to send in its place. */
type XmlOrHttpError = EncodedResult | HttpResponse;

/** A request whose call has been read. */
interface CallOrigin {
  readonly request: HttpRequest | Request;
  /** Whether the call was read in steps. If so, its result is written in steps too. */
  readonly isLarge: boolean;
}

/** What the built-in `system.multicall` returns, so that the server then makes the calls. */
class Multicall {
  constructor(readonly calls: unknown[]) {}
}

/**
 * Serves plain functions as XML-RPC methods. It does not listen by itself: give its `handle` to an
 * `HttpServer`, or its `fetch` to `Deno.serve`. It keeps no state between requests.
 *
 * @example Serve a method, and call it
 * ```ts
 * import { HttpServer, XmlRpcClient, XmlRpcServer } from "@wheelhouse/poe";
 *
 * const service = new XmlRpcServer({
 *   methods: { greet: (name: string) => `Hello, ${name}` },
 * });
 * await using server = new HttpServer({ handler: service.handle });
 * const { port } = await server.listen();
 *
 * const client = new XmlRpcClient(`http://127.0.0.1:${port}/RPC2`);
 * console.log(await client.call("greet", "Ada")); // Hello, Ada
 * ```
 *
 * @category XML-RPC
 */
export class XmlRpcServer {
  readonly #onError: XmlRpcServerOptions["onError"];
  readonly #methods: MethodTable;
  readonly #reader: CallReader;
  readonly #writer: ResultWriter;
  readonly #maxMulticall: number;

  /**
   * Makes a service.
   *
   * @throws {TypeError} If a method is not a function, a signature names no type, or there is a TLS
   * option, which belongs to the HTTP server.
   */
  constructor(options: XmlRpcServerOptions) {
    refuseMisplacedTls(options, "pass it to listen() of the HttpServer that runs the service");
    this.#onError = options.onError;
    const queue = new LargeCallQueue();
    this.#reader = new CallReader(options, queue);
    this.#writer = new ResultWriter(options, queue);
    this.#maxMulticall = limitOf("maxMulticall", options.maxMulticall, 1000, 0);
    this.#methods = new MethodTable(options.methods);
    if (this.#methods.has("system.multicall")) return;
    this.#methods.add("system.multicall", {
      handler: (calls: unknown[]) => new Multicall(calls),
      help: "Makes several calls in order, and returns a result or a fault for each.",
      signatures: [["array", "array"]],
    });
  }

  /**
   * The handler for an `HttpServer`. It returns a promise only if the method is async, or the call is
   * a multicall, is large or is highly compressed.
   */
  readonly handle = (request: HttpRequest): HttpResponse | Promise<HttpResponse> => {
    const outcome = this.#respond(request, request.body);
    return outcome instanceof Promise
      ? outcome.then((settled) => this.#httpResponseOf(settled))
      : this.#httpResponseOf(outcome);
  };

  /**
   * The handler for `Deno.serve` and other servers of web requests. For `deno serve` and Deno Deploy,
   * make the service the default export.
   */
  readonly fetch = async (request: Request): Promise<Response> => {
    if (request instanceof HttpRequest) {
      throw new TypeError('Cannot use "fetch" with HttpServer: use "handle"');
    }
    const outcome = await this.#readAndRespond(request);
    return outcome instanceof HttpResponse
      ? outcome.toResponse()
      : this.#writer.webResponseOf(outcome);
  };

  #httpResponseOf(outcome: XmlOrHttpError): HttpResponse {
    if (outcome instanceof HttpResponse) return outcome;
    return new HttpResponse({ headers: this.#writer.headers, body: outcome });
  }

  async #readAndRespond(request: Request): Promise<XmlOrHttpError> {
    const { maxBytes } = this.#reader;
    if (Number(request.headers.get("content-length")) > maxBytes) {
      return this.#refuse(this.#reader.tooLarge());
    }
    const body = await readUpTo(request.body, maxBytes, new TimeSlice().yieldIfDue);
    return this.#respond(request, body);
  }

  /** Reads the call, runs its method and writes the result. It is synchronous where it can be. */
  #respond(
    request: HttpRequest | Request,
    body: Uint8Array,
  ): XmlOrHttpError | Promise<XmlOrHttpError> {
    if (request.method !== "POST") {
      return plainResponse(405, "XML-RPC calls are POSTed", { Allow: "POST" });
    }
    let call: DecodedCall | Promise<DecodedCall>;
    try {
      call = this.#reader.read(body, request.headers);
    } catch (error) {
      return this.#refuse(error);
    }
    if (!(call instanceof Promise)) return this.#run({ request, isLarge: false }, call, "response");
    return call.then(
      (largeCall) => this.#run({ request, isLarge: true }, largeCall, "response"),
      (error) => this.#refuse(error),
    );
  }

  /** Responds to a request whose call could not be read. */
  #refuse(error: unknown): XmlOrHttpError | Promise<XmlOrHttpError> {
    return error instanceof HttpError
      ? plainResponse(error.status, error.message)
      : this.#writer.write("response", faultOfBadCall(error));
  }

  /** Runs a method and writes its result. If either step fails, it writes a fault instead. */
  #run(
    origin: CallOrigin,
    { method, params }: DecodedCall,
    form: ResultForm,
  ): EncodedResult | Promise<EncodedResult> {
    const context = { request: origin.request, method };
    const write = (outcome: unknown) => this.#writer.write(form, outcome, origin.isLarge);
    const writeFault = (error: unknown) => write(this.#faultOf(error, context));
    try {
      let result = this.#methods.call(context, params);
      if (result instanceof Multicall) result = this.#runMulticall(origin, result.calls);
      const written = isThenable(result) ? Promise.resolve(result).then(write) : write(result);
      return written instanceof Promise ? written.catch(writeFault) : written;
    } catch (error) {
      return writeFault(error);
    }
  }

  /** Returns the fault to send. Any other error may hold secrets, so it is only reported here. */
  #faultOf(error: unknown, context: XmlRpcContext): XmlRpcFault {
    if (error instanceof XmlRpcFault) return error;
    const onError = this.#onError;
    if (onError) guarded(() => onError(error, context));
    else console.error(`The XML-RPC method ${context.method} failed:`, error);
    return new XmlRpcFault(INTERNAL_ERROR, "Internal error");
  }

  /** Runs calls in order. Each result is written at once, before a later call can change it. */
  async #runMulticall(origin: CallOrigin, calls: unknown[]): Promise<EncodedValue[]> {
    if (calls.length > this.#maxMulticall) {
      throw new XmlRpcFault(
        INVALID_PARAMS,
        overLimit("make a multicall", this.#maxMulticall, "maxMulticall", "calls"),
      );
    }
    const entries: EncodedValue[] = [];
    const { yieldIfDue } = new TimeSlice();
    for (const call of calls) {
      entries.push(new EncodedValue(await this.#runEntry(origin, call)));
      await yieldIfDue();
    }
    return entries;
  }

  #runEntry(origin: CallOrigin, call: unknown): EncodedResult | Promise<EncodedResult> {
    const { methodName: method, params = [] } = (call ?? {}) as Record<string, unknown>;
    if (typeof method === "string" && method !== "system.multicall" && Array.isArray(params)) {
      return this.#run(origin, { method, params }, "entry");
    }
    const message = "A call needs a methodName other than system.multicall, and params";
    return this.#writer.write("entry", new XmlRpcFault(INVALID_REQUEST, message));
  }
}
