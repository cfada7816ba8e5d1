/**
 * Plain values to the bytes of a message. A value that has parts (items, members, or the pieces of a
 * long text) is kept on a stack while they are written, so that writing can pause between any two.
 */
import { limitOf } from "../../internal/options.ts";
import { MAX_DEPTH, overLimit } from "../_limits.ts";
import { walk } from "../xml/element.ts";
import { Fault, XmlError } from "../xml/error.ts";
import { parseTree } from "../xml/tree.ts";
import { asElement, XmlNode } from "../xml/node.ts";
import { toBase64 } from "./base64.ts";
import { type Charset, charsetNamed } from "./charsets.ts";
import { writeDate } from "./dates.ts";
import { memberStep, XmlRpcError, XmlRpcFault } from "./errors.ts";
import { MessageBuffer } from "./message_buffer.ts";
import { MAX_SCALAR_LENGTH, writeDouble } from "./scalars.ts";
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
  encoding?: "utf-8" | "iso-8859-1" | "latin1" | "us-ascii";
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
export interface EncodeSettings {
  readonly extensions: boolean;
  readonly charset: Charset;
  readonly utcSuffix: boolean;
  readonly zone: Zone | undefined;
  readonly maxDepth: number;
}

export function encodeSettingsOf(options: XmlRpcEncodeOptions): EncodeSettings {
  return {
    extensions: options.extensions !== false,
    charset: charsetNamed(options.encoding),
    utcSuffix: Boolean(options.utcSuffix),
    zone: zoneOf(options.timeZone),
    maxDepth: limitOf("maxDepth", options.maxDepth, MAX_DEPTH),
  };
}

/** A `<value>` that is written already. It can stand anywhere inside plain data. */
export class EncodedValue {
  constructor(readonly bytes: Uint8Array) {}
}

/** A value that cannot be written. The stack tells where it is. */
class UnwritableValue {
  constructor(readonly what: string, readonly isLimit = false) {}
}

/** A value whose parts are being written. */
class OpenValue {
  /** The next item, key, character or byte. */
  index = 0;
  /** The name of the member that is being written. */
  key: string | undefined = undefined;
  readonly depth: number;

  constructor(
    readonly parent: OpenValue | undefined,
    readonly tags: TagPair,
    readonly data: unknown,
    readonly keys?: readonly unknown[],
  ) {
    this.depth = (parent?.depth ?? 0) + 1;
  }
}

/** The markup around something. */
interface TagPair {
  readonly start: Uint8Array;
  readonly end: Uint8Array;
}

/** The bytes of some ASCII markup, in a buffer of their own. */
function markup(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

const tags = (...names: string[]): TagPair => ({
  start: markup(`<${names.join("><")}>`),
  end: markup(`</${names.reverse().join("></")}>`),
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
const NO_TAGS: TagPair = { start: markup(""), end: markup("") };
const NIL = markup("<value><nil/></value>");
const MEMBER_START = markup("<member><name>");
const NAME_END = markup("</name>");
const MEMBER_END = markup("</member>");

const STANDARD_TAGS =
  /^(?:value|array|data|struct|member|name|string|int|i4|double|boolean|base64|dateTime\.iso8601)$/;
/** The size of a piece. It is a multiple of three, so that only the last one of base64 is padded. */
const PIECE_LENGTH = 3 * 16384;

/** Writes one message, or one value. */
export class Encoder {
  readonly #settings: EncodeSettings;
  readonly #out: MessageBuffer;
  readonly #pauseAt: number;
  /** The name of the outermost value in an error, and the markup around it. */
  #root = "";
  #wrapper = NO_TAGS;
  #top: OpenValue | undefined;

  /** With `pauseAt`, it pauses in a value once the output holds that many bytes. */
  constructor(settings: EncodeSettings, pauseAt = Infinity) {
    this.#settings = settings;
    this.#out = new MessageBuffer(settings.charset);
    this.#pauseAt = pauseAt;
  }

  /** Whether there is more to write. Take the output, and call `resume`. */
  get isPaused(): boolean {
    return this.#top !== undefined;
  }

  call(method: string, params: readonly unknown[]): MessageBuffer {
    if (typeof method !== "string" || method === "" || method !== method.trim()) {
      throw new XmlRpcError("UNWRITABLE", `Cannot write the method name ${JSON.stringify(method)}`);
    }
    if (!Array.isArray(params)) throw new TypeError("Cannot write params that are not an array");
    const out = this.#out;
    out.writeAscii(this.#settings.charset.declaration);
    out.writeTags(CALL.start);
    try {
      this.#text(METHOD_NAME, method);
    } catch (error) {
      throw located(error, "methodName");
    }
    out.writeTags(PARAMS.start);
    for (let index = 0; index < params.length; index++) {
      this.#wrapped(PARAM, params[index], `params[${index}]`);
    }
    out.writeTags(PARAMS.end);
    out.writeTags(CALL.end);
    return out;
  }

  /** `result` is a value or an `XmlRpcFault`. `path` is the value's name in an error. */
  response(result: unknown, path = "params[0]"): MessageBuffer {
    this.#out.writeAscii(this.#settings.charset.declaration);
    return result instanceof XmlRpcFault
      ? this.#wrapped(FAULT, structOfFault(result), "fault")
      : this.#wrapped(RESPONSE, result, path);
  }

  /** The same as one entry in the result of a multicall: a fault, or an array of one. */
  entry(result: unknown, path: string): MessageBuffer {
    return result instanceof XmlRpcFault
      ? this.value(structOfFault(result), "fault")
      : this.#wrapped(ARRAY, result, path);
  }

  /** A `<value>`. `path` is its name in an error. */
  value(data: unknown, path: string): MessageBuffer {
    return this.#wrapped(NO_TAGS, data, path);
  }

  /** Writes on, to the end of the value or to the next pause. */
  resume(): MessageBuffer {
    const out = this.#out;
    try {
      for (let top; (top = this.#top);) {
        if (out.length >= this.#pauseAt) return out;
        const isDone = top.tags === STRUCT
          ? this.#members(top)
          : top.tags === ARRAY
          ? this.#items(top)
          : this.#piece(top);
        if (!isDone) continue;
        out.writeTags(top.tags.end);
        this.#top = top.parent;
      }
    } catch (error) {
      throw located(error, this.#root, this.#top);
    }
    out.writeTags(this.#wrapper.end);
    return out;
  }

  #wrapped(wrapper: TagPair, data: unknown, path: string): MessageBuffer {
    this.#root = path;
    this.#wrapper = wrapper;
    this.#out.writeTags(wrapper.start);
    try {
      this.#value(data);
    } catch (error) {
      throw located(error, path);
    }
    return this.resume();
  }

  #open(tags: TagPair, data: unknown, keys?: readonly unknown[]): void {
    this.#out.writeTags(tags.start);
    this.#top = new OpenValue(this.#top, tags, data, keys);
  }

  #text({ start, end }: TagPair, text: string): void {
    const out = this.#out;
    out.writeTags(start);
    out.writeText(text);
    out.writeTags(end);
  }

  #ascii({ start, end }: TagPair, text: string): void {
    const out = this.#out;
    out.writeTags(start);
    out.writeAscii(text);
    out.writeTags(end);
  }

  /** Writes a value, or opens it if it has parts. */
  #value(data: unknown): void {
    switch (typeof data) {
      case "string":
        return data.length > PIECE_LENGTH ? this.#open(STRING, data) : this.#text(STRING, data);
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
        return this.#out.writeTags(NIL);
      default:
        throw new UnwritableValue(`a ${typeof data}`);
    }
  }

  #number(number: number): void {
    if (Object.is(number | 0, number)) return this.#ascii(INT, String(number));
    if (!Number.isFinite(number)) {
      throw new UnwritableValue(`${number} (it goes only as an XmlRpcValue of type DOUBLE)`);
    }
    // Past the safe range a number is no exact integer, and `i8` would read back as a bigint.
    if (Number.isSafeInteger(number) && number !== 0) return this.#bigint(BigInt(number));
    this.#ascii(DOUBLE, writeDouble(number));
  }

  #bigint(integer: bigint): void {
    const digits = String(integer);
    if (digits.length > MAX_SCALAR_LENGTH) {
      throw new UnwritableValue(`an integer of over ${MAX_SCALAR_LENGTH} digits`);
    }
    if (!this.#settings.extensions && BigInt.asIntN(32, integer) === integer) {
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
      for (let above = this.#top; above; above = above.parent) {
        if (above.data === data) throw new UnwritableValue("a cycle");
      }
      const { maxDepth } = this.#settings;
      if ((this.#top?.depth ?? 0) >= maxDepth) {
        throw new UnwritableValue(overLimit("write nesting", maxDepth, "maxDepth", "levels"), true);
      }
      if (isArray) this.#open(ARRAY, data);
      else this.#open(STRUCT, data, data instanceof Map ? [...data.keys()] : Object.keys(data));
    } else if (data instanceof Uint8Array) this.#open(BASE64, data);
    else if (data instanceof EncodedValue) this.#open(NO_TAGS, data.bytes);
    else if (data instanceof XmlNode && data.name === "value") this.#node(data);
    else throw new UnwritableValue(`an instance of ${data.constructor?.name || "a class"}`);
  }

  // These three write parts until one of them opens or it is time to pause, and tell if all are done.

  #items(array: OpenValue): boolean {
    const items = array.data as readonly unknown[];
    while (array.index < items.length) {
      this.#value(items[array.index++]);
      if (this.#top !== array || this.#out.length >= this.#pauseAt) return false;
    }
    return true;
  }

  #members(struct: OpenValue): boolean {
    const out = this.#out;
    const keys = struct.keys!;
    const map = struct.data instanceof Map ? struct.data : undefined;
    while (true) {
      if (struct.key !== undefined) out.writeTags(MEMBER_END);
      struct.key = undefined;
      if (struct.index === keys.length) return true;
      const key = keys[struct.index++];
      if (typeof key !== "string") {
        throw new UnwritableValue(`a Map with a key of type ${typeof key}`);
      }
      const member = map ? map.get(key) : (struct.data as Record<string, unknown>)[key];
      if (member === undefined) continue;
      struct.key = key;
      out.writeTags(MEMBER_START);
      out.writeText(key);
      out.writeTags(NAME_END);
      this.#value(member);
      if (this.#top !== struct || out.length >= this.#pauseAt) return false;
    }
  }

  #piece(open: OpenValue): boolean {
    const data = open.data as string | Uint8Array;
    if (typeof data === "string") {
      let end = open.index + PIECE_LENGTH;
      // A piece must not end between the two halves of a surrogate pair.
      if (data.codePointAt(end - 1)! > 0xffff) end++;
      this.#out.writeText(data.slice(open.index, end));
      open.index = end;
    } else {
      const piece = data.length > PIECE_LENGTH
        ? data.subarray(open.index, open.index + PIECE_LENGTH)
        : data;
      if (open.tags === BASE64) this.#out.writeAscii(toBase64(piece));
      else this.#out.writeBytes(piece);
      open.index += PIECE_LENGTH;
    }
    return open.index >= data.length;
  }

  #date(date: Date): void {
    if (Number.isNaN(date.getTime())) throw new UnwritableValue("an invalid Date");
    const { utcSuffix, zone } = this.#settings;
    const text = writeDate(date, utcSuffix ? undefined : zone);
    if (text === undefined) throw new UnwritableValue(`the date ${date.toISOString()}`);
    this.#ascii(DATE, utcSuffix ? `${text}Z` : text);
  }

  #node(node: XmlNode): void {
    walk(asElement(node), (item) => {
      if (typeof item !== "string" && !STANDARD_TAGS.test(item.name)) {
        this.#needExtension(item.name, "an XmlRpcValue");
      }
    });
    const xml = node.toString();
    // In CDATA or a comment, a character outside the encoding could not go as a reference.
    this.#out.writeXml(/<[!?]/.test(xml) ? parseTree(xml).toString() : xml);
  }

  #needExtension(tag: string, what: string): void {
    if (this.#settings.extensions) return;
    throw new UnwritableValue(`${what} (it needs <${tag}>, and "extensions" is false)`);
  }
}

function structOfFault({ code, message }: XmlRpcFault): Record<string, unknown> {
  return { faultCode: code, faultString: message };
}

/** Gives a failure to write the path of its value. */
function located(error: unknown, root: string, top?: OpenValue): unknown {
  if (error instanceof Fault) error = new UnwritableValue(`a string (${error.reason})`);
  if (error instanceof XmlError) error = new UnwritableValue(`an XmlRpcValue (${error.message})`);
  if (!(error instanceof UnwritableValue)) return error;
  let path = "";
  for (let open = top; open; open = open.parent) {
    if (open.tags === ARRAY) path = `[${open.index - 1}]${path}`;
    else if (open.key !== undefined) path = memberStep(open.key) + path;
  }
  path = root + path;
  return error.isLimit
    ? new XmlRpcError("LIMIT_EXCEEDED", error.what, path)
    : new XmlRpcError("UNWRITABLE", `Cannot write ${error.what} as XML-RPC at ${path}`, path);
}
