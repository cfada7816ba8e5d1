/**
 * An XML-RPC client over HTTP, HTTPS, SCGI and Unix sockets.
 *
 * ```ts
 * import { HttpServer, XmlRpcClient, XmlRpcServer } from "@wheelhouse/poe";
 *
 * const service = new XmlRpcServer({ methods: { add: (a: number, b: number) => a + b } });
 * await using server = new HttpServer({ handler: service.handle });
 * const { port } = await server.listen();
 *
 * const client = new XmlRpcClient(`http://127.0.0.1:${port}/RPC2`);
 * console.log(await client.call("add", 2, 3)); // 5
 * ```
 *
 * @module
 */
import type { XmlRpcFault } from "../filter/xml_rpc/errors.ts";
import type { XmlRpcValue } from "../filter/xml_rpc/value.ts";
import { outcomesOf } from "./xml_rpc_client/multicall.ts";
import type { XmlRpcClientOptions } from "./xml_rpc_client/options.ts";
import { proxyFor } from "./xml_rpc_client/proxy.ts";
import { Session } from "./xml_rpc_client/session.ts";

export { XmlRpcTransportError } from "./xml_rpc_client/failures.ts";
export type { XmlRpcClientOptions };

/**
 * The parameters of a method, which is a function or has one as its `handler`.
 *
 * @category XML-RPC
 */
export type XmlRpcParams<Method> =
  (Method extends { handler: infer Handler } ? Handler : Method) extends
    (this: never, ...params: infer Params) => unknown ? Params : never;

/**
 * What a method resolves to.
 *
 * @category XML-RPC
 */
export type XmlRpcResult<Method> =
  (Method extends { handler: infer Handler } ? Handler : Method) extends
    (this: never, ...params: never) => infer Result ? XmlRpcDecoded<Awaited<Result>> : never;

/**
 * The type that a value has after a server has written it and the client has read it.
 *
 * @category XML-RPC
 */
export type XmlRpcDecoded<Value> = unknown extends Value ? unknown
  : Value extends XmlRpcFault ? never
  : Value extends XmlRpcValue ? unknown
  : Value extends void | null ? null
  : Value extends bigint ? number | bigint
  : Value extends string | number | boolean | Date | Uint8Array ? Value
  : Value extends ReadonlyMap<string, infer Member> ? Record<string, XmlRpcDecoded<Member>>
  : Value extends readonly unknown[] ? { [Index in keyof Value]: XmlRpcDecoded<Value[Index]> }
  : {
    [Key in keyof Value]:
      | XmlRpcDecoded<Exclude<Value[Key], undefined>>
      | Extract<Value[Key], undefined>;
  };

/**
 * A method, or a group of methods, on the `proxy` of a client that has no types.
 *
 * @category XML-RPC
 */
export type XmlRpcUntypedProxy =
  & { readonly [name: string]: XmlRpcUntypedProxy }
  & { readonly [Name in "name" | "length" | "call" | "apply" | "bind"]: XmlRpcUntypedProxy }
  & ((...params: unknown[]) => Promise<unknown>);

/**
 * Methods as properties, with a level for each dot in their names.
 *
 * @category XML-RPC
 */
export type XmlRpcProxy<Methods> = string extends keyof Methods
  ? { readonly [name: string]: XmlRpcUntypedProxy }
  :
    & {
      [Name in keyof Methods]: (
        ...params: XmlRpcParams<Methods[Name]>
      ) => Promise<XmlRpcResult<Methods[Name]>>;
    }
    & {
      [
        Group in keyof Methods extends infer Name
          ? Name extends `${infer First}.${string}` ? First : never
          : never
      ]: XmlRpcProxy<
        {
          [Name in keyof Methods as Name extends `${Group}.${infer Rest}` ? Rest : never]:
            Methods[Name];
        }
      >;
    };

/**
 * A server's methods, with the introspection methods that most servers have added where `Methods`
 * does not list them. `call` and `multicall` accept these by themselves. To have them on `proxy`
 * too, make an `XmlRpcClient<XmlRpcWithSystem<Methods>>`.
 *
 * @category XML-RPC
 */
export type XmlRpcWithSystem<Methods> =
  & Methods
  & Omit<{
    "system.listMethods"(): string[];
    "system.methodHelp"(name: string): string;
    "system.methodSignature"(name: string): string[][] | string;
  }, keyof Methods>;

/**
 * One entry of a multicall.
 *
 * @category XML-RPC
 */
export type XmlRpcCall<Methods> = {
  [Name in keyof Methods & string]:
    & { method: Name }
    & ([] extends XmlRpcParams<Methods[Name]> ? { params?: Readonly<XmlRpcParams<Methods[Name]>> }
      : { params: Readonly<XmlRpcParams<Methods[Name]>> });
}[keyof Methods & string];

/**
 * Calls the methods of one server. Each call has a connection of its own, and runs at most once.
 *
 * | URL | Transport |
 * | --- | --- |
 * | `http://user:password@host/RPC2`, `https://…` | `fetch` |
 * | `unix:///run/supervisor.sock` | HTTP to `/RPC2` on a Unix socket |
 * | `scgi://host:5000` | SCGI over TCP |
 * | `scgi:///run/rtorrent.sock` | SCGI on a Unix socket |
 *
 * @example Call typed methods in three ways
 * ```ts
 * import { HttpServer, XmlRpcClient, XmlRpcServer } from "@wheelhouse/poe";
 *
 * const methods = { "math.add": (a: number, b: number) => a + b };
 * await using server = new HttpServer({ handler: new XmlRpcServer({ methods }).handle });
 * const { port } = await server.listen();
 *
 * const client = new XmlRpcClient<typeof methods>(`http://127.0.0.1:${port}/RPC2`);
 * console.log(await client.call("math.add", 1, 2)); // 3
 * console.log(await client.proxy.math.add(3, 4)); // 7
 *
 * const sums = await client.multicall([
 *   { method: "math.add", params: [5, 6] },
 *   { method: "math.add", params: [7, 8] },
 * ]);
 * console.log(sums); // [ 11, 15 ]
 * ```
 *
 * @typeParam Methods The server's methods, as functions under their full names. Nothing checks
 * results against it.
 *
 * @category XML-RPC
 */
export class XmlRpcClient<Methods = Record<string, (...params: unknown[]) => unknown>> {
  readonly #url: string | URL;
  readonly #options: XmlRpcClientOptions;
  readonly #session: Session;

  /**
   * Makes a client. It does not connect until a call is made.
   *
   * @throws {TypeError} If the URL cannot be used, or there is a TLS option. Certificates belong in a
   * `fetch` of your own.
   */
  constructor(url: string | URL, options: XmlRpcClientOptions = {}) {
    this.#url = url;
    this.#options = options;
    this.#session = new Session(url, options);
  }

  /** The methods as properties, as in `proxy.math.add(1, 2)`. Awaiting or logging it calls nothing. */
  get proxy(): XmlRpcProxy<Methods> {
    return proxyFor((method, params) => this.#call(method, params)) as XmlRpcProxy<Methods>;
  }

  /**
   * Calls a method, and resolves to its result. Besides `Methods`, a typed client may call
   * `system.listMethods`, `system.methodHelp` and `system.methodSignature`.
   *
   * @throws {XmlRpcFault} If the server refuses the call.
   * @throws {XmlRpcTransportError} If no XML-RPC response comes.
   */
  call<Name extends keyof XmlRpcWithSystem<Methods> & string>(
    method: Name,
    ...params: XmlRpcParams<XmlRpcWithSystem<Methods>[Name]>
  ): Promise<XmlRpcResult<XmlRpcWithSystem<Methods>[Name]>>;
  /** The same, for code that is generic in `Methods`. */
  call<Name extends keyof Methods & string>(
    method: Name,
    ...params: XmlRpcParams<Methods[Name]>
  ): Promise<XmlRpcResult<Methods[Name]>>;
  call(method: string, ...params: unknown[]): Promise<unknown> {
    return this.#call(method, params);
  }

  /** Makes several calls in one request, and resolves to a result or an `XmlRpcFault` for each. */
  multicall<
    const Calls extends readonly XmlRpcCall<XmlRpcWithSystem<Methods>>[],
  >(
    calls: Calls,
  ): Promise<
    {
      -readonly [Index in keyof Calls]:
        | XmlRpcResult<XmlRpcWithSystem<Methods>[Calls[Index]["method"]]>
        | XmlRpcFault;
    }
  >;
  /** The same, for code that is generic in `Methods`. */
  multicall<const Calls extends readonly XmlRpcCall<Methods>[]>(
    calls: Calls,
  ): Promise<
    {
      -readonly [Index in keyof Calls]: XmlRpcResult<Methods[Calls[Index]["method"]]> | XmlRpcFault;
    }
  >;
  async multicall(
    calls: readonly { method: string; params?: readonly unknown[] }[],
  ): Promise<unknown> {
    const entries = calls.map(({ method, params = [] }) => ({
      methodName: method,
      params: withoutTrailingUndefined(params),
    }));
    return outcomesOf(await this.#session.call("system.multicall", [entries]), calls.length);
  }

  /** Makes a client with some options changed. Headers are merged, and cookies are shared. */
  withOptions(options: XmlRpcClientOptions): XmlRpcClient<Methods> {
    const headers = new Headers(this.#options.headers);
    for (const [name, value] of new Headers(options.headers)) headers.set(name, value);
    const client = new XmlRpcClient<Methods>(this.#url, { ...this.#options, ...options, headers });
    client.#session.shareStateWith(this.#session);
    return client;
  }

  async #call(method: string, params: readonly unknown[]): Promise<unknown> {
    return (await this.#session.call(method, withoutTrailingUndefined(params))).value;
  }
}

/** Drops optional parameters that were not given, so that the server's defaults apply. */
function withoutTrailingUndefined(params: readonly unknown[]): readonly unknown[] {
  return params.slice(0, params.findLastIndex((param) => param !== undefined) + 1);
}
