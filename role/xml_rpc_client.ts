/**
 * An XML-RPC client over HTTP, HTTPS, SCGI and Unix sockets.
 *
 * ```ts
 * import { XmlRpcClient } from "@wheelhouse/poe/role/xml-rpc-client";
 *
 * interface Supervisor {
 *   "supervisor.getState"(): { statename: string };
 * }
 * async function printState(url: string) {
 *   const client = new XmlRpcClient<Supervisor>(url);
 *   console.log((await client.call("supervisor.getState")).statename);
 *   console.log((await client.proxy.supervisor.getState()).statename);
 * }
 * ```
 *
 * @module
 */
import { describeValue, faultOf, XmlRpcError, type XmlRpcFault } from "../filter/xml_rpc/errors.ts";
import type { XmlRpcValue } from "../filter/xml_rpc/value.ts";
import { Session } from "./xml_rpc_client/session.ts";
import type { XmlRpcClientOptions } from "./xml_rpc_client/options.ts";
import { proxyFor } from "./xml_rpc_client/proxy.ts";

export { XmlRpcTransportError } from "./xml_rpc_client/failures.ts";
export type { XmlRpcClientOptions };

/** The parameters of a method, which is a function or has one as its `handler`. */
export type XmlRpcParams<Method> =
  (Method extends { handler: infer Handler } ? Handler : Method) extends
    (this: never, ...params: infer Params) => unknown ? Params : never;

/** What a method resolves to. */
export type XmlRpcResult<Method> =
  (Method extends { handler: infer Handler } ? Handler : Method) extends
    (this: never, ...params: never) => infer Result ? XmlRpcDecoded<Awaited<Result>> : never;

/** What a value of some type has become once it has been written and read. */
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

/** A method, or a group of methods, of a server whose methods have no types. */
export type XmlRpcUntypedProxy =
  & { readonly [name: string]: XmlRpcUntypedProxy }
  & { readonly [Name in "name" | "length" | "call" | "apply" | "bind"]: XmlRpcUntypedProxy }
  & ((...params: unknown[]) => Promise<unknown>);

/** Methods as properties, with a level for each dot in their names. */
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
 */
export type XmlRpcWithSystem<Methods> =
  & Methods
  & Omit<{
    "system.listMethods"(): string[];
    "system.methodHelp"(name: string): string;
    "system.methodSignature"(name: string): string[][] | string;
  }, keyof Methods>;

/** One entry of a multicall. */
export type XmlRpcCall<Methods> = {
  [Name in keyof Methods & string]:
    & { method: Name }
    & ([] extends XmlRpcParams<Methods[Name]> ? { params?: Readonly<XmlRpcParams<Methods[Name]>> }
      : { params: Readonly<XmlRpcParams<Methods[Name]>> });
}[keyof Methods & string];

/**
 * Calls the methods of one server. Each call has a connection of its own, and runs at most once. It
 * rejects with an `XmlRpcFault` if the server refuses it, or an {@linkcode XmlRpcTransportError} if
 * no XML-RPC answer comes.
 *
 * | URL | Transport |
 * | --- | --- |
 * | `http://user:password@host/RPC2`, `https://…` | `fetch` |
 * | `unix:///run/supervisor.sock` | HTTP to `/RPC2` on a Unix socket |
 * | `scgi://host:5000` | SCGI over TCP |
 * | `scgi:///run/rtorrent.sock` | SCGI on a Unix socket |
 *
 * @typeParam Methods The server's methods, as functions under their full names. Nothing checks
 * results against it.
 */
export class XmlRpcClient<Methods = Record<string, (...params: unknown[]) => unknown>> {
  readonly #url: string | URL;
  readonly #options: XmlRpcClientOptions;
  readonly #session: Session;

  /** Makes a client. It connects when it is called. */
  constructor(url: string | URL, options: XmlRpcClientOptions = {}) {
    this.#url = url;
    this.#options = options;
    this.#session = new Session(url, options);
  }

  /** The methods as properties: `proxy.system.listMethods()`. Awaiting or logging it calls nothing. */
  get proxy(): XmlRpcProxy<Methods> {
    return proxyFor((method, params) => this.#call(method, params)) as XmlRpcProxy<Methods>;
  }

  /** Calls one of `Methods` or an introspection method, and resolves to its result. */
  call<Name extends keyof XmlRpcWithSystem<Methods> & string>(
    method: Name,
    ...params: XmlRpcParams<XmlRpcWithSystem<Methods>[Name]>
  ): Promise<XmlRpcResult<XmlRpcWithSystem<Methods>[Name]>>;
  /** Calls a method and resolves to its result. */
  call<Name extends keyof Methods & string>(
    method: Name,
    ...params: XmlRpcParams<Methods[Name]>
  ): Promise<XmlRpcResult<Methods[Name]>>;
  call(method: string, ...params: unknown[]): Promise<unknown> {
    return this.#call(method, params);
  }

  /** Makes several calls in one request, among them `system` methods that `Methods` does not list. */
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
  /** Makes several calls in one request, and resolves to a result or an `XmlRpcFault` for each. */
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
      params: given(params),
    }));
    const { value: results, server } = await this.#session.call("system.multicall", [entries]);
    if (!Array.isArray(results) || results.length !== calls.length) {
      throw new XmlRpcError(
        "BAD_MESSAGE",
        `Cannot read the answers to ${calls.length} calls in ${describeValue(results)}`,
        "params[0]",
      );
    }
    // Each result should come in an array of one. supervisord leaves that off, and when all its
    // results are lists of one, only the name of its HTTP server tells.
    const isBare = server?.startsWith("Medusa/") ||
      !results.every((entry) => isFault(entry) || (Array.isArray(entry) && entry.length === 1));
    return results.map((entry) => isFault(entry) ? faultOf(entry) : isBare ? entry : entry[0]);
  }

  /** Makes a client with some options changed. Headers are merged, and cookies are shared. */
  withOptions(options: XmlRpcClientOptions): XmlRpcClient<Methods> {
    const headers = new Headers(this.#options.headers);
    for (const [name, value] of new Headers(options.headers)) headers.set(name, value);
    const client = new XmlRpcClient<Methods>(this.#url, { ...this.#options, ...options, headers });
    client.#session.join(this.#session);
    return client;
  }

  async #call(method: string, params: readonly unknown[]): Promise<unknown> {
    return (await this.#session.call(method, given(params))).value;
  }
}

function isFault(entry: unknown): boolean {
  return Object.hasOwn(entry ?? {}, "faultCode");
}

/** Optional parameters that are `undefined` at the end are left off, so that defaults apply. */
function given(params: readonly unknown[]): readonly unknown[] {
  return params.slice(0, params.findLastIndex((param) => param !== undefined) + 1);
}
