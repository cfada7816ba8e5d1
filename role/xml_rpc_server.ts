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
import { guarded, isThenable } from "../driver/_promises.ts";
import { limitOf, overLimit } from "../filter/_limits.ts";
import { HttpError } from "../filter/http/error.ts";
import { HttpRequest, HttpResponse } from "../filter/http/message.ts";
import type { XmlRpcDecodeOptions } from "../filter/xml_rpc/reading.ts";
import {
  type Dialect,
  dialectOf,
  Encoder,
  Written,
  type XmlRpcEncodeOptions,
} from "../filter/xml_rpc/encoder.ts";
import { XmlRpcFault } from "../filter/xml_rpc/errors.ts";
import type { Output } from "../filter/xml_rpc/output.ts";
import { plainResponse } from "./_plain_response.ts";
import { readUpTo } from "./_read_body.ts";
import { type Call, CallReader } from "./xml_rpc_server/calls.ts";
import {
  faultOfBadCall,
  INTERNAL_ERROR,
  INVALID_PARAMS,
  INVALID_REQUEST,
  writable,
} from "./xml_rpc_server/faults.ts";
import {
  Methods,
  type XmlRpcContext,
  type XmlRpcMethod,
  type XmlRpcMethodDefinition,
} from "./xml_rpc_server/methods.ts";
import { Turn } from "./xml_rpc_server/turn.ts";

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
type Answer = Uint8Array<ArrayBuffer> | HttpResponse;

/** Writes a method's result or its fault, with an encoder that is new. */
type Write = (encoder: Encoder, outcome: unknown) => Output;

const asResponse: Write = (encoder, outcome) => encoder.response(outcome, "result");
const asEntry: Write = (encoder, outcome) => encoder.entry(outcome, "result");

/** Calls methods for XML-RPC requests. It keeps no state between them, so any number can run. */
export class XmlRpcServer {
  readonly #onError: XmlRpcServerOptions["onError"];
  readonly #methods: Methods;
  readonly #calls: CallReader;
  readonly #dialect: Dialect;
  readonly #headers: Record<string, string>;
  readonly #maxMulticall: number;

  /** Makes a service. */
  constructor(options: XmlRpcServerOptions) {
    this.#onError = options.onError;
    this.#calls = new CallReader(options);
    this.#maxMulticall = limitOf("maxMulticall", options.maxMulticall, 1000, 0);
    this.#dialect = dialectOf(options);
    this.#headers = { "Content-Type": `text/xml; charset=${this.#dialect.encoding.name}` };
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
      ? this.#tooLarge()
      : await this.#answer(request, await readUpTo(request.body, maxBytes, new Turn().share));
    return answer instanceof HttpResponse
      ? answer.toResponse()
      : new Response(answer, { headers: this.#headers });
  };

  #responseOf(answer: Answer): HttpResponse {
    if (answer instanceof HttpResponse) return answer;
    return new HttpResponse({ headers: this.#headers, body: answer });
  }

  #answer(request: HttpRequest | Request, body: Uint8Array): Answer | Promise<Answer> {
    if (request.method !== "POST") {
      return plainResponse(405, "XML-RPC calls are POSTed", { Allow: "POST" });
    }
    let call: Call | Promise<Call>;
    try {
      call = this.#calls.read(body, request.headers);
    } catch (error) {
      return this.#refusal(error);
    }
    if (!(call instanceof Promise)) return this.#call(request, call, asResponse);
    return call.then(
      (read) => this.#call(request, read, asResponse),
      (error) => this.#refusal(error),
    );
  }

  #refusal(error: unknown): Answer {
    if (!(error instanceof HttpError)) return this.#write(asResponse, faultOfBadCall(error));
    return error.status === 413 ? this.#tooLarge() : plainResponse(error.status, error.message);
  }

  #call(
    request: HttpRequest | Request,
    { method, params }: Call,
    write: Write,
  ): Uint8Array<ArrayBuffer> | Promise<Uint8Array<ArrayBuffer>> {
    const context = { request, method };
    try {
      const result = this.#methods.call(context, params);
      if (!isThenable(result)) return this.#write(write, result);
      return Promise.resolve(result)
        .then((value) => this.#write(write, value))
        .catch((error) => this.#write(write, this.#faultOf(error, context)));
    } catch (error) {
      return this.#write(write, this.#faultOf(error, context));
    }
  }

  #write(write: Write, outcome: unknown): Uint8Array<ArrayBuffer> {
    if (outcome instanceof XmlRpcFault) outcome = writable(outcome);
    // The method has run, so its caller must hear of success even where there is no `nil`.
    else if (outcome === undefined && !this.#dialect.extensions) outcome = true;
    return write(new Encoder(this.#dialect), outcome).finish(true);
  }

  #faultOf(error: unknown, context: XmlRpcContext): XmlRpcFault {
    if (error instanceof XmlRpcFault) return error;
    const onError = this.#onError;
    if (onError) guarded(() => onError(error, context));
    else console.error(`The XML-RPC method ${context.method} failed:`, error);
    return new XmlRpcFault(INTERNAL_ERROR, "Internal error");
  }

  /** Each result is written as soon as it is there, before a later call can change it. */
  async #multicall(calls: unknown[], request: HttpRequest | Request): Promise<Written[]> {
    if (calls.length > this.#maxMulticall) {
      throw new XmlRpcFault(
        INVALID_PARAMS,
        overLimit("make a multicall", this.#maxMulticall, "maxMulticall", "calls"),
      );
    }
    const entries: Written[] = [];
    const turn = new Turn();
    for (const call of calls) {
      const { methodName: method, params = [] } = (call ?? {}) as Record<string, unknown>;
      const isCall = typeof method === "string" && method !== "system.multicall" &&
        Array.isArray(params);
      const entry = isCall ? await this.#call(request, { method, params }, asEntry) : this.#write(
        asEntry,
        new XmlRpcFault(
          INVALID_REQUEST,
          "A call needs a methodName other than system.multicall, and params",
        ),
      );
      entries.push(new Written(entry));
      await turn.share();
    }
    return entries;
  }

  #tooLarge(): HttpResponse {
    const { maxBytes } = this.#calls;
    return plainResponse(413, overLimit("read an XML-RPC call", maxBytes, "maxMessageBytes"));
  }
}
