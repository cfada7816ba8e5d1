/** Plain values to XML text. */
import { limitOf, MAX_DEPTH, overLimit } from "../_limits.ts";
import { walk } from "../xml/element.ts";
import { Fault, XmlError } from "../xml/error.ts";
import { asElement, XmlNode } from "../xml/node.ts";
import { escapeText } from "../xml/serializer.ts";
import { checkTimeZone, writeDate } from "./dates.ts";
import { memberStep, XmlRpcError, type XmlRpcFault } from "./errors.ts";
import { MOST_DIGITS, writeDouble } from "./scalars.ts";

/** Options for writing XML-RPC. */
export interface XmlRpcEncodeOptions {
  /**
   * Whether `nil`, `i8` and `biginteger` may be written. If not, a value that needs one is an error.
   *
   * @default {true}
   */
  extensions?: boolean;
  /**
   * Write dates in UTC with a `Z` after them, as WordPress wants.
   *
   * @default {false}
   */
  utcSuffix?: boolean;
  /**
   * The zone of dates that have none on the wire, such as `"Europe/Paris"`.
   *
   * @default {"UTC"}
   */
  timeZone?: string;
  /**
   * The deepest nesting of arrays and structs.
   *
   * @default {256}
   */
  maxDepth?: number;
}

const STANDARD_TAGS =
  /^(?:value|array|data|struct|member|name|string|int|i4|double|boolean|base64|dateTime\.iso8601)$/;
const REMEMBERED_KEYS = 512;

/** A value that cannot be written. Its path grows as it unwinds, so that success pays nothing. */
class Unwritable {
  path = "";
  constructor(readonly what: string, readonly isLimit = false) {}
}

export class Encoder {
  readonly #options: XmlRpcEncodeOptions;
  readonly #maxDepth: number;
  readonly #above: unknown[] = [];
  /** The markup before the value of a member, by name: rows repeat their names. */
  #memberStarts: Map<string, string> | undefined;

  constructor(options: XmlRpcEncodeOptions) {
    this.#options = options;
    this.#maxDepth = limitOf("maxDepth", options.maxDepth, MAX_DEPTH);
    checkTimeZone(options.timeZone);
  }

  call(method: string, params: readonly unknown[]): string {
    if (typeof method !== "string" || method === "" || method !== method.trim()) {
      throw new XmlRpcError("UNWRITABLE", `Cannot write the method name ${JSON.stringify(method)}`);
    }
    if (!Array.isArray(params)) throw new TypeError("Cannot write params that are not an array");
    const name = located("methodName", () => escapeText(method));
    let text = `<methodCall><methodName>${name}</methodName><params>`;
    for (let index = 0; index < params.length; index++) {
      text += `<param>${this.value(params[index], `params[${index}]`)}</param>`;
    }
    return `${text}</params></methodCall>`;
  }

  /** `value` is the text of a `<value>`. */
  response(value: string): string {
    return `<methodResponse><params><param>${value}</param></params></methodResponse>`;
  }

  fault(fault: XmlRpcFault): string {
    return `<methodResponse><fault>${this.faultValue(fault)}</fault></methodResponse>`;
  }

  faultValue({ code, message }: XmlRpcFault): string {
    return this.value({ faultCode: code, faultString: message }, "fault");
  }

  /** The text of a `<value>`. `path` is its name in an error. */
  value(data: unknown, path: string): string {
    this.#above.length = 0;
    return located(path, () => this.#value(data));
  }

  #value(data: unknown): string {
    switch (typeof data) {
      case "string":
        return `<value><string>${escapeText(data)}</string></value>`;
      case "number":
        return this.#number(data);
      case "boolean":
        return data ? "<value><boolean>1</boolean></value>" : "<value><boolean>0</boolean></value>";
      case "bigint":
        return this.#bigint(data);
      case "undefined":
      case "object":
        if (data) return this.#object(data);
        this.#needExtension("nil", String(data));
        return "<value><nil/></value>";
      default:
        throw new Unwritable(`a ${typeof data}`);
    }
  }

  #number(number: number): string {
    if (Object.is(number | 0, number)) return `<value><int>${number}</int></value>`;
    if (!Number.isFinite(number)) throw new Unwritable(String(number));
    // Past the safe range a number is no exact integer, and `i8` would read back as a bigint.
    if (Number.isSafeInteger(number) && number !== 0) return this.#bigint(BigInt(number));
    return `<value><double>${writeDouble(number)}</double></value>`;
  }

  #bigint(integer: bigint): string {
    const digits = String(integer);
    if (digits.length > MOST_DIGITS) {
      throw new Unwritable(`an integer of over ${MOST_DIGITS} digits`);
    }
    if (this.#options.extensions === false && BigInt.asIntN(32, integer) === integer) {
      return this.#number(Number(integer));
    }
    const tag = BigInt.asIntN(64, integer) === integer ? "i8" : "biginteger";
    this.#needExtension(tag, digits);
    return `<value><${tag}>${digits}</${tag}></value>`;
  }

  #object(data: object): string {
    const prototype = Object.getPrototypeOf(data);
    const isPlain = prototype === Object.prototype || prototype === null;
    if (isPlain || Array.isArray(data) || data instanceof Map) {
      const above = this.#above;
      if (above.includes(data)) throw new Unwritable("a cycle");
      if (above.push(data) > this.#maxDepth) {
        throw new Unwritable(
          overLimit("write nesting", this.#maxDepth, "maxDepth", "levels"),
          true,
        );
      }
      const text = Array.isArray(data) ? this.#array(data) : this.#struct(data, isPlain);
      above.pop();
      return text;
    }
    if (data instanceof Date) return this.#date(data);
    if (data instanceof Uint8Array) return `<value><base64>${data.toBase64()}</base64></value>`;
    if (data instanceof XmlNode && data.name === "value") return this.#node(data);
    throw new Unwritable(`an instance of ${data.constructor?.name || "a class"}`);
  }

  #array(items: readonly unknown[]): string {
    let text = "<value><array><data>";
    let index = 0;
    try {
      for (; index < items.length; index++) text += this.#value(items[index]);
    } catch (error) {
      throw within(`[${index}]`, error);
    }
    return text + "</data></array></value>";
  }

  #struct(data: object, isPlain: boolean): string {
    const map = isPlain ? undefined : data as Map<string, unknown>;
    let text = "<value><struct>";
    for (const key of map ? [...map.keys()] : Object.keys(data)) {
      if (typeof key !== "string") throw new Unwritable(`a Map with a key of type ${typeof key}`);
      const member = map ? map.get(key) : (data as Record<string, unknown>)[key];
      if (member === undefined) continue;
      try {
        text += `${this.#memberStart(key)}${this.#value(member)}</member>`;
      } catch (error) {
        throw within(memberStep(key), error);
      }
    }
    return text + "</struct></value>";
  }

  #memberStart(key: string): string {
    const starts = this.#memberStarts ??= new Map();
    let start = starts.get(key);
    if (start === undefined) {
      // `join` gives a flat string, which each later use copies in one piece.
      start = ["<member><name>", escapeText(key), "</name>"].join("");
      // A server keeps one encoder for good, and its callers may choose the names.
      if (starts.size >= REMEMBERED_KEYS) starts.clear();
      if (key.length <= 64) starts.set(key, start);
    }
    return start;
  }

  #date(date: Date): string {
    if (Number.isNaN(date.getTime())) throw new Unwritable("an invalid Date");
    const { utcSuffix, timeZone } = this.#options;
    const text = writeDate(date, utcSuffix ? undefined : timeZone);
    if (text === undefined) throw new Unwritable(`the date ${date.toISOString()}`);
    return `<value><dateTime.iso8601>${text}${utcSuffix ? "Z" : ""}</dateTime.iso8601></value>`;
  }

  #node(node: XmlNode): string {
    walk(asElement(node), (item) => {
      if (typeof item !== "string" && !STANDARD_TAGS.test(item.name)) {
        this.#needExtension(item.name, "an XmlRpcValue");
      }
    });
    return node.toString();
  }

  #needExtension(tag: string, what: string): void {
    if (this.#options.extensions !== false) return;
    throw new Unwritable(`${what} (it needs <${tag}>, and "extensions" is false)`);
  }
}

function within(step: string, error: unknown): unknown {
  if (error instanceof Fault) error = new Unwritable(`a string (${error.reason})`);
  if (error instanceof XmlError) error = new Unwritable(`an XmlRpcValue (${error.message})`);
  if (error instanceof Unwritable) error.path = step + error.path;
  return error;
}

function located(root: string, write: () => string): string {
  try {
    return write();
  } catch (thrown) {
    const error = within(root, thrown);
    if (!(error instanceof Unwritable)) throw error;
    const { what, path, isLimit } = error;
    if (isLimit) throw new XmlRpcError("LIMIT_EXCEEDED", what, path);
    throw new XmlRpcError("UNWRITABLE", `Cannot write ${what} as XML-RPC at ${path}`, path);
  }
}
