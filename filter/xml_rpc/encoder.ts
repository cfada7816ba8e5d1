/** Plain values to the bytes of a message. */
import { limitOf, MAX_DEPTH, overLimit } from "../_limits.ts";
import { walk } from "../xml/element.ts";
import { Fault, XmlError } from "../xml/error.ts";
import { parseTree } from "../xml/tree.ts";
import { asElement, XmlNode } from "../xml/node.ts";
import { toBase64 } from "./base64.ts";
import { writeDate } from "./dates.ts";
import { memberStep, XmlRpcError, XmlRpcFault } from "./errors.ts";
import { type Encoding, encodingOf, Markup, Output } from "./output.ts";
import { MOST_DIGITS, writeDouble } from "./scalars.ts";
import { type Zone, zoneOf } from "./zones.ts";

/** Options for writing XML-RPC. */
export interface XmlRpcEncodeOptions {
  /**
   * Whether `nil`, `i8` and `biginteger` may be written. If not, a value that needs one is an error.
   *
   * @default {true}
   */
  extensions?: boolean;
  /**
   * The encoding to write and declare, for a peer that does not read UTF-8. A character outside it
   * goes as a reference, such as `&#8364;`. By default it is UTF-8, which needs no declaration.
   */
  encoding?: "utf-8" | "iso-8859-1" | "us-ascii";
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

/** The options for writing, checked. */
export interface Dialect {
  readonly extensions: boolean;
  readonly encoding: Encoding;
  readonly utcSuffix: boolean;
  readonly zone: Zone | undefined;
  readonly maxDepth: number;
}

export function dialectOf(options: XmlRpcEncodeOptions): Dialect {
  return {
    extensions: options.extensions !== false,
    encoding: encodingOf(options.encoding),
    utcSuffix: Boolean(options.utcSuffix),
    zone: zoneOf(options.timeZone),
    maxDepth: limitOf("maxDepth", options.maxDepth, MAX_DEPTH),
  };
}

/** A `<value>` that is written already. It can stand anywhere inside plain data. */
export class Written {
  constructor(readonly bytes: Uint8Array) {}
}

/** A value that cannot be written. Its path grows as it unwinds, so that success pays nothing. */
class Unwritable {
  path = "";
  constructor(readonly what: string, readonly isLimit = false) {}
}

/** The markup around something. */
interface Tags {
  readonly start: Markup;
  readonly end: Markup;
}

const tags = (...names: string[]): Tags => ({
  start: new Markup(`<${names.join("><")}>`),
  end: new Markup(`</${names.reverse().join("></")}>`),
});
const CALL = tags("methodCall");
const METHOD_NAME = tags("methodName");
const PARAMS = tags("params");
const PARAM = tags("param");
const RESPONSE = tags("methodResponse", "params", "param");
const FAULT = tags("methodResponse", "fault");
const ARRAY = tags("value", "array", "data");
const STRUCT = tags("value", "struct");
const STRING = tags("value", "string");
const BOOLEAN = tags("value", "boolean");
const INT = tags("value", "int");
const I8 = tags("value", "i8");
const BIG_INTEGER = tags("value", "biginteger");
const DOUBLE = tags("value", "double");
const DATE = tags("value", "dateTime.iso8601");
const BASE64 = tags("value", "base64");
const NIL = new Markup("<value><nil/></value>");
const MEMBER_START = new Markup("<member><name>");
const NAME_END = new Markup("</name>");
const MEMBER_END = new Markup("</member>");

const STANDARD_TAGS =
  /^(?:value|array|data|struct|member|name|string|int|i4|double|boolean|base64|dateTime\.iso8601)$/;
/** A multiple of three, so that only the last piece of base64 is padded. */
const BASE64_PIECE_BYTES = 3 * 16384;

/** Writes one message, or one value. */
export class Encoder {
  readonly #dialect: Dialect;
  readonly #out: Output;
  readonly #above: unknown[] = [];

  constructor(dialect: Dialect) {
    this.#dialect = dialect;
    this.#out = new Output(dialect.encoding);
  }

  call(method: string, params: readonly unknown[]): Output {
    if (typeof method !== "string" || method === "" || method !== method.trim()) {
      throw new XmlRpcError("UNWRITABLE", `Cannot write the method name ${JSON.stringify(method)}`);
    }
    if (!Array.isArray(params)) throw new TypeError("Cannot write params that are not an array");
    const out = this.#out;
    out.markup(this.#dialect.encoding.declaration);
    out.markup(CALL.start);
    try {
      this.#text(METHOD_NAME, method);
    } catch (error) {
      throw located("methodName", error);
    }
    out.markup(PARAMS.start);
    for (let index = 0; index < params.length; index++) {
      this.#wrapped(PARAM, params[index], `params[${index}]`);
    }
    out.markup(PARAMS.end);
    out.markup(CALL.end);
    return out;
  }

  /** `result` is a value or an `XmlRpcFault`. `path` is the value's name in an error. */
  response(result: unknown, path = "params[0]"): Output {
    this.#out.markup(this.#dialect.encoding.declaration);
    if (result instanceof XmlRpcFault) this.#wrapped(FAULT, structOfFault(result), "fault");
    else this.#wrapped(RESPONSE, result, path);
    return this.#out;
  }

  /** The same as one entry in the result of a multicall: a fault, or an array of one. */
  entry(result: unknown, path: string): Output {
    if (result instanceof XmlRpcFault) return this.value(structOfFault(result), "fault");
    this.#wrapped(ARRAY, result, path);
    return this.#out;
  }

  /** A `<value>`. `path` is its name in an error. */
  value(data: unknown, path: string): Output {
    try {
      this.#value(data);
    } catch (error) {
      throw located(path, error);
    }
    return this.#out;
  }

  #wrapped({ start, end }: Tags, data: unknown, path: string): void {
    this.#out.markup(start);
    this.value(data, path).markup(end);
  }

  #text({ start, end }: Tags, text: string): void {
    const out = this.#out;
    out.markup(start);
    out.text(text);
    out.markup(end);
  }

  #ascii({ start, end }: Tags, text: string): void {
    const out = this.#out;
    out.markup(start);
    out.ascii(text);
    out.markup(end);
  }

  #value(data: unknown): void {
    switch (typeof data) {
      case "string":
        return this.#text(STRING, data);
      case "number":
        return this.#number(data);
      case "boolean":
        return this.#ascii(BOOLEAN, data ? "1" : "0");
      case "bigint":
        return this.#bigint(data);
      case "undefined":
      case "object":
        if (data) return this.#object(data);
        this.#needExtension("nil", String(data));
        return this.#out.markup(NIL);
      default:
        throw new Unwritable(`a ${typeof data}`);
    }
  }

  #number(number: number): void {
    if (Object.is(number | 0, number)) return this.#ascii(INT, String(number));
    if (!Number.isFinite(number)) {
      throw new Unwritable(`${number} (it goes only as an XmlRpcValue of type DOUBLE)`);
    }
    // Past the safe range a number is no exact integer, and `i8` would read back as a bigint.
    if (Number.isSafeInteger(number) && number !== 0) return this.#bigint(BigInt(number));
    this.#ascii(DOUBLE, writeDouble(number));
  }

  #bigint(integer: bigint): void {
    const digits = String(integer);
    if (digits.length > MOST_DIGITS) {
      throw new Unwritable(`an integer of over ${MOST_DIGITS} digits`);
    }
    if (!this.#dialect.extensions && BigInt.asIntN(32, integer) === integer) {
      return this.#ascii(INT, digits);
    }
    const fitsI8 = BigInt.asIntN(64, integer) === integer;
    this.#needExtension(fitsI8 ? "i8" : "biginteger", digits);
    this.#ascii(fitsI8 ? I8 : BIG_INTEGER, digits);
  }

  #object(data: object): void {
    if (data instanceof Date) return this.#date(data);
    const isArray = Array.isArray(data);
    const prototype = isArray ? undefined : Object.getPrototypeOf(data);
    const isPlain = prototype === Object.prototype || prototype === null;
    if (isPlain || isArray || data instanceof Map) {
      const above = this.#above;
      const { maxDepth } = this.#dialect;
      if (above.includes(data)) throw new Unwritable("a cycle");
      if (above.push(data) > maxDepth) {
        throw new Unwritable(overLimit("write nesting", maxDepth, "maxDepth", "levels"), true);
      }
      if (isArray) this.#array(data);
      else this.#struct(data, isPlain);
      above.pop();
    } else if (data instanceof Uint8Array) this.#base64(data);
    else if (data instanceof Written) this.#out.bytes(data.bytes);
    else if (data instanceof XmlNode && data.name === "value") this.#node(data);
    else throw new Unwritable(`an instance of ${data.constructor?.name || "a class"}`);
  }

  #array(items: readonly unknown[]): void {
    this.#out.markup(ARRAY.start);
    let index = 0;
    try {
      for (; index < items.length; index++) this.#value(items[index]);
    } catch (error) {
      throw within(`[${index}]`, error);
    }
    this.#out.markup(ARRAY.end);
  }

  #struct(data: object, isPlain: boolean): void {
    const map = isPlain ? undefined : data as Map<string, unknown>;
    const out = this.#out;
    out.markup(STRUCT.start);
    for (const key of map ? [...map.keys()] : Object.keys(data)) {
      if (typeof key !== "string") throw new Unwritable(`a Map with a key of type ${typeof key}`);
      const member = map ? map.get(key) : (data as Record<string, unknown>)[key];
      if (member === undefined) continue;
      try {
        out.markup(MEMBER_START);
        out.text(key);
        out.markup(NAME_END);
        this.#value(member);
        out.markup(MEMBER_END);
      } catch (error) {
        throw within(memberStep(key), error);
      }
    }
    out.markup(STRUCT.end);
  }

  #date(date: Date): void {
    if (Number.isNaN(date.getTime())) throw new Unwritable("an invalid Date");
    const { utcSuffix, zone } = this.#dialect;
    const text = writeDate(date, utcSuffix ? undefined : zone);
    if (text === undefined) throw new Unwritable(`the date ${date.toISOString()}`);
    this.#ascii(DATE, utcSuffix ? `${text}Z` : text);
  }

  #base64(bytes: Uint8Array): void {
    const out = this.#out;
    out.markup(BASE64.start);
    for (let at = 0; at < bytes.length; at += BASE64_PIECE_BYTES) {
      out.ascii(toBase64(bytes.subarray(at, at + BASE64_PIECE_BYTES)));
    }
    out.markup(BASE64.end);
  }

  #node(node: XmlNode): void {
    walk(asElement(node), (item) => {
      if (typeof item !== "string" && !STANDARD_TAGS.test(item.name)) {
        this.#needExtension(item.name, "an XmlRpcValue");
      }
    });
    const xml = node.toString();
    // In CDATA or a comment, a character outside the encoding could not go as a reference.
    this.#out.xml(/<[!?]/.test(xml) ? parseTree(xml).toString() : xml);
  }

  #needExtension(tag: string, what: string): void {
    if (this.#dialect.extensions) return;
    throw new Unwritable(`${what} (it needs <${tag}>, and "extensions" is false)`);
  }
}

function structOfFault({ code, message }: XmlRpcFault): Record<string, unknown> {
  return { faultCode: code, faultString: message };
}

function within(step: string, error: unknown): unknown {
  if (error instanceof Fault) error = new Unwritable(`a string (${error.reason})`);
  if (error instanceof XmlError) error = new Unwritable(`an XmlRpcValue (${error.message})`);
  if (error instanceof Unwritable) error.path = step + error.path;
  return error;
}

function located(root: string, thrown: unknown): unknown {
  const error = within(root, thrown);
  if (!(error instanceof Unwritable)) return error;
  const { what, path, isLimit } = error;
  return isLimit
    ? new XmlRpcError("LIMIT_EXCEEDED", what, path)
    : new XmlRpcError("UNWRITABLE", `Cannot write ${what} as XML-RPC at ${path}`, path);
}
