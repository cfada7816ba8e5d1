/** The table of methods, with the introspection that comes with it. */
import { quote } from "../../filter/_bytes.ts";
import type { HttpRequest } from "../../filter/http/message.ts";
import { XmlRpcFault } from "../../filter/xml_rpc/errors.ts";
import { determineType } from "../../filter/xml_rpc/determine_type.ts";
import { typeOfTag, type XmlRpcType } from "../../filter/xml_rpc/scalars.ts";
import { XmlRpcValue } from "../../filter/xml_rpc/value.ts";
import { INVALID_PARAMS, METHOD_NOT_FOUND } from "./faults.ts";

/** The `this` of a method. */
export interface XmlRpcContext {
  /** The request that carried the call: an `HttpRequest` from `handle`, a `Request` from `fetch`. */
  readonly request: HttpRequest | Request;
  /** The name that was called. */
  readonly method: string;
}

/**
 * A method. It returns a value or a promise, or throws an `XmlRpcFault`. Its parameters come from
 * the network, so their types are a hope unless `signatures` checks them.
 */
export type XmlRpcMethod = (this: XmlRpcContext, ...params: never[]) => unknown;

/** A method with what the `system` methods say of it. */
export interface XmlRpcMethodDefinition {
  /** The method. */
  handler: XmlRpcMethod;
  /** The text of `system.methodHelp`. */
  help?: string;
  /**
   * The forms of the call, each a return type and then the parameter types, such as
   * `[["int", "int", "int"]]`. A call that fits none gets fault -32602.
   */
  signatures?: readonly (readonly string[])[];
}

export class Methods {
  // A Map, so that "constructor" and its like are not there to be called.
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
      help: 'Lists the forms of a method, each with its return type first, or gives "undef".',
      signatures: [["array", "string"]],
    });
    for (const [name, method] of Object.entries(methods)) {
      this.add(name, typeof method === "function" ? { handler: method } : method);
    }
  }

  has(name: string): boolean {
    return this.#table.has(name);
  }

  add(name: string, method: XmlRpcMethodDefinition): void {
    if (typeof method?.handler !== "function") {
      throw new TypeError(
        `Cannot register ${
          quote(name)
        }: a method is a function or has a "handler". Write a nested name with dots, as "a.b"`,
      );
    }
    const unknown = method.signatures?.flatMap((form) => form.slice(1)).find((tag) =>
      !typeOfTag(tag)
    );
    if (unknown !== undefined) {
      throw new TypeError(`Cannot register ${quote(name)}: ${quote(unknown)} is not a type`);
    }
    this.#table.set(name, method);
  }

  call(context: XmlRpcContext, params: unknown[]): unknown {
    const { handler, signatures } = this.#find(context.method);
    if (signatures && !signatures.some((form) => fits(params, form))) {
      const forms = signatures.map((form) => `(${form.slice(1).join(", ")})`).join(" or ");
      const found = params.slice(0, 20).map(typeOf).join(", ");
      throw new XmlRpcFault(INVALID_PARAMS, `${context.method} takes ${forms} but got (${found})`);
    }
    return handler.apply(context, params as never[]);
  }

  #find(name: string): XmlRpcMethodDefinition {
    const method = this.#table.get(name);
    if (method) return method;
    throw new XmlRpcFault(METHOD_NOT_FOUND, `There is no method ${quote(name)}`);
  }
}

function fits(params: unknown[], form: readonly string[]): boolean {
  return form.length === params.length + 1 && params.every((param, index) => {
    const wanted = typeOfTag(form[index + 1]);
    return wanted === typeOf(param) || (wanted === "double" && typeof param === "number");
  });
}

function typeOf(value: unknown): XmlRpcType {
  if (typeof value === "string") return "string";
  if (typeof value === "boolean") return "bool";
  if (typeof value !== "object") {
    return typeof value === "bigint" || Number.isInteger(value) ? "int" : "double";
  }
  return value instanceof XmlRpcValue ? value.type : determineType(value);
}
