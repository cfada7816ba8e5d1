/**
 * A server's methods by name. The table checks a call against the method's signatures, and has the
 * three introspection methods that describe it.
 */
import { quote } from "../../filter/_bytes.ts";
import type { HttpRequest } from "../../filter/http/message.ts";
import { XmlRpcFault } from "../../filter/xml_rpc/errors.ts";
import { determineType } from "../../filter/xml_rpc/determine_type.ts";
import { typeOfTag, type XmlRpcType } from "../../filter/xml_rpc/scalars.ts";
import { XmlRpcValue } from "../../filter/xml_rpc/value.ts";
import { INVALID_PARAMS, METHOD_NOT_FOUND } from "./faults.ts";

/** A fault lists the types of no more parameters than this. */
const MAX_LISTED_PARAMS = 20;

/**
 * The `this` of a method.
 *
 * @category XML-RPC
 */
export interface XmlRpcContext {
  /** The request that carried the call: an `HttpRequest` from `handle`, a `Request` from `fetch`. */
  readonly request: HttpRequest | Request;
  /** The name that was called. */
  readonly method: string;
}

/**
 * A method of a server. It returns a value or a promise, or throws an `XmlRpcFault`. Its parameters
 * come from the network, and nothing checks their types unless the method has `signatures`.
 *
 * @category XML-RPC
 */
export type XmlRpcMethod = (this: XmlRpcContext, ...params: never[]) => unknown;

/**
 * A method with its help text and signatures.
 *
 * @category XML-RPC
 */
export interface XmlRpcMethodDefinition {
  /** The method. */
  handler: XmlRpcMethod;
  /** The text of `system.methodHelp`. */
  help?: string;
  /**
   * The ways to call it, each a return type and then the parameter types, such as
   * `[["int", "int", "int"]]`. A call that fits none gets fault -32602.
   */
  signatures?: readonly (readonly string[])[];
}

/** The methods that can be called. One of the user's replaces a built-in one of the same name. */
export class MethodTable {
  // A Map, so that no inherited property, such as "constructor", can be called.
  readonly #table = new Map<string, XmlRpcMethodDefinition>();

  constructor(methods: Readonly<Record<string, XmlRpcMethod | XmlRpcMethodDefinition>>) {
    this.add("system.listMethods", {
      handler: () => [...this.#table.keys()].sort(),
      help: "Lists the methods of this server.",
      signatures: [["array"]],
    });
    this.add("system.methodHelp", {
      handler: (name: string) => this.#find(name).help ?? "",
      help: "Describes a method.",
      signatures: [["string", "string"]],
    });
    this.add("system.methodSignature", {
      handler: (name: string) => this.#find(name).signatures ?? "undef",
      help: 'Lists the signatures of a method, each with its return type first, or "undef".',
      signatures: [["array", "string"]],
    });
    for (const [name, method] of Object.entries(methods)) {
      this.add(name, typeof method === "function" ? { handler: method } : method);
    }
  }

  has(name: string): boolean {
    return this.#table.has(name);
  }

  /** Adds a method, or throws a `TypeError` if its definition is wrong. */
  add(name: string, method: XmlRpcMethodDefinition): void {
    if (typeof method?.handler !== "function") {
      throw new TypeError(
        `Cannot register ${quote(name)}: a method is a function or has a "handler". ` +
          'Write a nested name with dots, as "a.b"',
      );
    }
    const paramTypes = method.signatures?.flatMap((signature) => signature.slice(1));
    const unknownType = paramTypes?.find((tag) => !typeOfTag(tag));
    if (unknownType !== undefined) {
      throw new TypeError(`Cannot register ${quote(name)}: ${quote(unknownType)} is not a type`);
    }
    this.#table.set(name, method);
  }

  /** Calls the method that `context` names. Throws a fault if there is none, or no signature fits. */
  call(context: XmlRpcContext, params: unknown[]): unknown {
    const { handler, signatures } = this.#find(context.method);
    if (signatures && !signatures.some((signature) => fits(params, signature))) {
      const expected = signatures.map((signature) => `(${signature.slice(1).join(", ")})`).join(
        " or ",
      );
      const found = params.slice(0, MAX_LISTED_PARAMS).map(typeOf).join(", ");
      throw new XmlRpcFault(
        INVALID_PARAMS,
        `${context.method} takes ${expected} but got (${found})`,
      );
    }
    return handler.apply(context, params as never[]);
  }

  #find(name: string): XmlRpcMethodDefinition {
    const method = this.#table.get(name);
    if (method) return method;
    throw new XmlRpcFault(METHOD_NOT_FOUND, `There is no method ${quote(name)}`);
  }
}

/** Returns whether the parameters have the types of a signature. An integer is a fine double. */
function fits(params: unknown[], signature: readonly string[]): boolean {
  return signature.length === params.length + 1 && params.every((param, index) => {
    const wanted = typeOfTag(signature[index + 1]);
    return wanted === typeOf(param) || (wanted === "double" && typeof param === "number");
  });
}

/** Returns the type that a decoded value had on the wire, as far as the value shows it. */
function typeOf(value: unknown): XmlRpcType {
  if (typeof value === "string") return "string";
  if (typeof value === "boolean") return "bool";
  if (typeof value !== "object") {
    return typeof value === "bigint" || Number.isInteger(value) ? "int" : "double";
  }
  return value instanceof XmlRpcValue ? value.type : determineType(value);
}
