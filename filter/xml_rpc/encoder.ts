/**
 * Writes plain values as the bytes of a message.
 *
 * The encoder does not recurse. A scalar is written at once. A value that has parts (the items of an
 * array, the members of a struct, or the pieces of a long string or of bytes) is "opened": its start
 * tags are written and it is pushed on a stack. `resume` then writes the next parts of whichever
 * value is on top, and closes that value after its last part.
 *
 * Since the stack holds all the state, writing can pause between any two parts, which lets a server
 * write a large result in steps. The stack also gives the path of a value that cannot be written.
 */
import { overLimit } from "../_limits.ts";
import { walk } from "../xml/element.ts";
import { Fault, XmlError } from "../xml/error.ts";
import { asElement, XmlNode } from "../xml/node.ts";
import { parseTree } from "../xml/tree.ts";
import { toBase64 } from "./base64.ts";
import { writeDate } from "./dates.ts";
import { memberStep, XmlRpcError, XmlRpcFault } from "./errors.ts";
import { MessageBuffer } from "./message_buffer.ts";
import { MAX_SCALAR_LENGTH, writeDouble } from "./scalars.ts";
import * as Tags from "./tags.ts";
import type { TagPair } from "./tags.ts";
import type { EncodeSettings } from "./writing.ts";

/** The elements of a value that are not extensions. */
const STANDARD_TAGS =
  /^(?:value|array|data|struct|member|name|string|int|i4|double|boolean|base64|dateTime\.iso8601)$/;

/**
 * The characters or bytes in one piece of a long value. It is a multiple of three, so that only the
 * last piece of base64 is padded.
 */
const PIECE_LENGTH = 49152;

/** The bytes of a whole `<value>`, which are copied as they are. It can stand inside plain data. */
export class EncodedValue {
  constructor(readonly bytes: Uint8Array) {}
}

/** Thrown inside the encoder. `withPath` turns it into the `XmlRpcError` that users see. */
class UnwritableValue {
  /** `description` completes "Cannot write …", or is the whole message for a crossed limit. */
  constructor(readonly description: string, readonly isLimit = false) {}
}

/** An entry of the stack: a value whose parts are being written. */
class OpenValue {
  /** The index of the next item, key, character or byte. */
  index = 0;
  /** In a struct, the name of the member whose end tag is still to be written. */
  key: string | undefined = undefined;
  readonly depth: number;

  constructor(
    readonly parent: OpenValue | undefined,
    /** The tags around the value, which also tell what kind of value it is. */
    readonly tags: TagPair,
    readonly data: unknown,
    /** The keys of a struct. */
    readonly keys?: readonly unknown[],
  ) {
    this.depth = (parent?.depth ?? 0) + 1;
  }
}

/**
 * Writes one message, or one value. Call one of `call`, `response`, `entry` and `value`, once. Each
 * returns the buffer, or throws an `XmlRpcError`.
 */
export class Encoder {
  readonly #settings: EncodeSettings;
  readonly #buffer: MessageBuffer;
  readonly #pauseAt: number;
  /** The path of the outermost value, such as `params[0]`, for errors. */
  #rootPath = "";
  /** The tags around the outermost value. */
  #rootTags = Tags.NO_TAGS;
  /** The top of the stack. Each entry points to the one below. */
  #top: OpenValue | undefined;

  /** With `pauseAt`, writing pauses once the buffer holds that many bytes. A call cannot pause. */
  constructor(settings: EncodeSettings, pauseAt = Infinity) {
    this.#settings = settings;
    this.#buffer = new MessageBuffer(settings.charset);
    this.#pauseAt = pauseAt;
  }

  /** Whether writing has paused. If so, `take` the buffer's bytes and call `resume`. */
  get isPaused(): boolean {
    return this.#top !== undefined;
  }

  /** Writes a `<methodCall>`. */
  call(method: string, params: readonly unknown[]): MessageBuffer {
    if (typeof method !== "string" || method === "" || method !== method.trim()) {
      throw new XmlRpcError("UNWRITABLE", `Cannot write the method name ${JSON.stringify(method)}`);
    }
    if (!Array.isArray(params)) throw new TypeError("Cannot write params that are not an array");
    const buffer = this.#buffer;
    buffer.writeAscii(this.#settings.charset.declaration);
    buffer.writeTags(Tags.CALL.start);
    try {
      this.#writeText(Tags.METHOD_NAME, method);
    } catch (error) {
      throw withPath(error, "methodName");
    }
    buffer.writeTags(Tags.PARAMS.start);
    for (let index = 0; index < params.length; index++) {
      this.#writeRoot(Tags.PARAM, params[index], `params[${index}]`);
    }
    buffer.writeTags(Tags.PARAMS.end);
    buffer.writeTags(Tags.CALL.end);
    return buffer;
  }

  /** Writes a `<methodResponse>` of a value or an `XmlRpcFault`. `path` names it in errors. */
  response(result: unknown, path = "params[0]"): MessageBuffer {
    this.#buffer.writeAscii(this.#settings.charset.declaration);
    return result instanceof XmlRpcFault
      ? this.#writeRoot(Tags.FAULT, structOfFault(result), "fault")
      : this.#writeRoot(Tags.RESPONSE, result, path);
  }

  /** Writes one entry of a multicall's result: a fault's struct, or the value in an array of one. */
  entry(result: unknown, path: string): MessageBuffer {
    return result instanceof XmlRpcFault
      ? this.value(structOfFault(result), "fault")
      : this.#writeRoot(Tags.ARRAY, result, path);
  }

  /** Writes a `<value>`. `path` names it in errors. */
  value(data: unknown, path: string): MessageBuffer {
    return this.#writeRoot(Tags.NO_TAGS, data, path);
  }

  /** Continues writing, to the end of the value or to the next pause. */
  resume(): MessageBuffer {
    const buffer = this.#buffer;
    try {
      while (this.#top) {
        if (buffer.length >= this.#pauseAt) return buffer;
        const top = this.#top;
        const isComplete = this.#writeParts(top);
        if (!isComplete) continue;
        buffer.writeTags(top.tags.end);
        this.#top = top.parent;
      }
    } catch (error) {
      throw withPath(error, this.#rootPath, this.#top);
    }
    buffer.writeTags(this.#rootTags.end);
    return buffer;
  }

  #writeRoot(tags: TagPair, data: unknown, path: string): MessageBuffer {
    this.#rootPath = path;
    this.#rootTags = tags;
    this.#buffer.writeTags(tags.start);
    try {
      this.#writeValue(data);
    } catch (error) {
      throw withPath(error, path);
    }
    return this.resume();
  }

  #open(tags: TagPair, data: unknown, keys?: readonly unknown[]): void {
    this.#buffer.writeTags(tags.start);
    this.#top = new OpenValue(this.#top, tags, data, keys);
  }

  #writeText({ start, end }: TagPair, text: string): void {
    const buffer = this.#buffer;
    buffer.writeTags(start);
    buffer.writeText(text);
    buffer.writeTags(end);
  }

  #writeAscii({ start, end }: TagPair, text: string): void {
    const buffer = this.#buffer;
    buffer.writeTags(start);
    buffer.writeAscii(text);
    buffer.writeTags(end);
  }

  /** Writes a value, or opens it if it has parts. */
  #writeValue(data: unknown): void {
    switch (typeof data) {
      case "string":
        return data.length > PIECE_LENGTH
          ? this.#open(Tags.STRING, data)
          : this.#writeText(Tags.STRING, data);
      case "number":
        return this.#writeNumber(data);
      case "boolean":
        return this.#writeAscii(Tags.BOOLEAN, data ? "1" : "0");
      case "bigint":
        return this.#writeBigInt(data);
      case "undefined":
      case "object":
        if (data) return this.#writeObject(data);
        this.#requireExtension("nil", String(data));
        return this.#buffer.writeTags(Tags.NIL);
      default:
        throw new UnwritableValue(`a ${typeof data}`);
    }
  }

  #writeNumber(number: number): void {
    const isInt32 = Object.is(number | 0, number);
    if (isInt32) return this.#writeAscii(Tags.INT, String(number));
    if (!Number.isFinite(number)) {
      throw new UnwritableValue(`${number} (it can be sent only as an XmlRpcValue of type DOUBLE)`);
    }
    // An integer past the safe range goes as a double, since an `i8` would be read back as a bigint.
    // So does -0, the only zero that gets this far, since no integer type can hold its sign.
    if (Number.isSafeInteger(number) && number !== 0) return this.#writeBigInt(BigInt(number));
    this.#writeAscii(Tags.DOUBLE, writeDouble(number));
  }

  #writeBigInt(integer: bigint): void {
    const digits = String(integer);
    if (digits.length > MAX_SCALAR_LENGTH) {
      throw new UnwritableValue(`an integer of over ${MAX_SCALAR_LENGTH} digits`);
    }
    if (!this.#settings.extensions && BigInt.asIntN(32, integer) === integer) {
      return this.#writeAscii(Tags.INT, digits);
    }
    const fitsI8 = BigInt.asIntN(64, integer) === integer;
    this.#requireExtension(fitsI8 ? "i8" : "biginteger", digits);
    this.#writeAscii(fitsI8 ? Tags.I8 : Tags.BIG_INTEGER, digits);
  }

  #writeObject(data: object): void {
    if (data instanceof Date) return this.#writeDate(data);
    if (Array.isArray(data)) return this.#openContainer(Tags.ARRAY, data);
    if (isPlainObject(data)) return this.#openContainer(Tags.STRUCT, data, Object.keys(data));
    if (data instanceof Map) return this.#openContainer(Tags.STRUCT, data, [...data.keys()]);
    if (data instanceof Uint8Array) return this.#open(Tags.BASE64, data);
    if (data instanceof EncodedValue) return this.#open(Tags.NO_TAGS, data.bytes);
    if (data instanceof XmlNode && data.name === "value") return this.#writeNode(data);
    throw new UnwritableValue(`an instance of ${data.constructor?.name || "a class"}`);
  }

  /** Opens an array or a struct, unless it contains itself or is nested too deeply. */
  #openContainer(tags: TagPair, data: object, keys?: readonly unknown[]): void {
    for (let ancestor = this.#top; ancestor; ancestor = ancestor.parent) {
      if (ancestor.data === data) throw new UnwritableValue("a cycle");
    }
    const { maxDepth } = this.#settings;
    if ((this.#top?.depth ?? 0) >= maxDepth) {
      throw new UnwritableValue(overLimit("write nesting", maxDepth, "maxDepth", "levels"), true);
    }
    this.#open(tags, data, keys);
  }

  /**
   * Writes the next parts of the value on top of the stack, and returns true if they were its last.
   * It stops early when a part is itself opened, or when it is time to pause.
   */
  #writeParts(top: OpenValue): boolean {
    if (top.tags === Tags.STRUCT) return this.#writeMembers(top);
    if (top.tags === Tags.ARRAY) return this.#writeItems(top);
    return this.#writePiece(top);
  }

  #writeItems(array: OpenValue): boolean {
    const items = array.data as readonly unknown[];
    while (array.index < items.length) {
      this.#writeValue(items[array.index++]);
      if (this.#top !== array || this.#buffer.length >= this.#pauseAt) return false;
    }
    return true;
  }

  #writeMembers(struct: OpenValue): boolean {
    const buffer = this.#buffer;
    const keys = struct.keys!;
    const map = struct.data instanceof Map ? struct.data : undefined;
    while (true) {
      // The previous member is ended here, since its value may have been opened and closed meanwhile.
      if (struct.key !== undefined) buffer.writeTags(Tags.MEMBER_END);
      struct.key = undefined;
      if (struct.index === keys.length) return true;
      const key = keys[struct.index++];
      if (typeof key !== "string") {
        throw new UnwritableValue(`a Map with a key of type ${typeof key}`);
      }
      const member = map ? map.get(key) : (struct.data as Record<string, unknown>)[key];
      if (member === undefined) continue;
      struct.key = key;
      buffer.writeTags(Tags.MEMBER_START);
      buffer.writeText(key);
      buffer.writeTags(Tags.NAME_END);
      this.#writeValue(member);
      if (this.#top !== struct || buffer.length >= this.#pauseAt) return false;
    }
  }

  #writePiece(open: OpenValue): boolean {
    const data = open.data as string | Uint8Array;
    if (typeof data === "string") {
      let end = open.index + PIECE_LENGTH;
      // A piece must not end between the two halves of a surrogate pair.
      if (data.codePointAt(end - 1)! > 0xffff) end++;
      this.#buffer.writeText(data.slice(open.index, end));
      open.index = end;
    } else {
      const piece = data.length > PIECE_LENGTH
        ? data.subarray(open.index, open.index + PIECE_LENGTH)
        : data;
      if (open.tags === Tags.BASE64) this.#buffer.writeAscii(toBase64(piece));
      else this.#buffer.writeBytes(piece);
      open.index += PIECE_LENGTH;
    }
    return open.index >= data.length;
  }

  #writeDate(date: Date): void {
    if (Number.isNaN(date.getTime())) throw new UnwritableValue("an invalid Date");
    const { utcSuffix, zone } = this.#settings;
    const text = writeDate(date, utcSuffix ? undefined : zone);
    if (text === undefined) throw new UnwritableValue(`the date ${date.toISOString()}`);
    this.#writeAscii(Tags.DATE, utcSuffix ? `${text}Z` : text);
  }

  /** Writes a `<value>` element, such as an `XmlRpcValue`. */
  #writeNode(node: XmlNode): void {
    walk(asElement(node), (item) => {
      if (typeof item !== "string" && !STANDARD_TAGS.test(item.name)) {
        this.#requireExtension(item.name, "an XmlRpcValue");
      }
    });
    const xml = node.toString();
    // A character outside the encoding is written as a reference, which CDATA and comments cannot
    // hold. Parsing the XML again turns the first into text and drops the second.
    this.#buffer.writeXml(/<[!?]/.test(xml) ? parseTree(xml).toString() : xml);
  }

  #requireExtension(tag: string, what: string): void {
    if (this.#settings.extensions) return;
    throw new UnwritableValue(`${what} (it needs <${tag}>, and "extensions" is false)`);
  }
}

function isPlainObject(data: object): boolean {
  const prototype = Object.getPrototypeOf(data);
  return prototype === Object.prototype || prototype === null;
}

function structOfFault({ code, message }: XmlRpcFault): Record<string, unknown> {
  return { faultCode: code, faultString: message };
}

/** Turns a failure to write into an `XmlRpcError` with the value's path. Other errors pass. */
function withPath(error: unknown, root: string, top?: OpenValue): unknown {
  if (error instanceof Fault) error = new UnwritableValue(`a string (${error.reason})`);
  if (error instanceof XmlError) error = new UnwritableValue(`an XmlRpcValue (${error.message})`);
  if (!(error instanceof UnwritableValue)) return error;
  let path = "";
  for (let open = top; open; open = open.parent) {
    if (open.tags === Tags.ARRAY) path = `[${open.index - 1}]${path}`;
    else if (open.key !== undefined) path = memberStep(open.key) + path;
  }
  path = root + path;
  return error.isLimit
    ? new XmlRpcError("LIMIT_EXCEEDED", error.description, path)
    : new XmlRpcError(
      "UNWRITABLE",
      `Cannot write ${error.description} as XML-RPC at ${path}`,
      path,
    );
}
