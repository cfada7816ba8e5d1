/**
 * Values whose XML-RPC type is fixed, as POE has them.
 *
 * An `XmlRpcValue` is a `<value>` element and holds nothing else. It is made by encoding plain data
 * and parsing the result, and its data is decoded from the element whenever it is asked for.
 */
import { MAX_DEPTH } from "../_limits.ts";
import { parseTree } from "../xml/tree.ts";
import { asElement, XmlNode } from "../xml/node.ts";
import { Decoder, typeInValue } from "./decoder.ts";
import { Encoder } from "./encoder.ts";
import { encodeSettingsOf } from "./writing.ts";
import { describeValue, XmlRpcError } from "./errors.ts";
import { determineType } from "./determine_type.ts";
import type { MessageBuffer } from "./message_buffer.ts";
import { readScalar, typeOfTag, writeDouble, type XmlRpcType } from "./scalars.ts";

/**
 * The type of an array.
 *
 * @category XML-RPC constants from POE
 */
export const ARRAY = "array";
/**
 * The type of bytes.
 *
 * @category XML-RPC constants from POE
 */
export const BASE64 = "base64";
/**
 * The type of a boolean. Its tag is `boolean`.
 *
 * @category XML-RPC constants from POE
 */
export const BOOL = "bool";
/**
 * The type of a date and time.
 *
 * @category XML-RPC constants from POE
 */
export const DATETIME = "dateTime.iso8601";
/**
 * The type of a floating-point number.
 *
 * @category XML-RPC constants from POE
 */
export const DOUBLE = "double";
/**
 * The type of an integer of any width.
 *
 * @category XML-RPC constants from POE
 */
export const INT = "int";
/**
 * The type of `null`.
 *
 * @category XML-RPC constants from POE
 */
export const NIL = "nil";
/**
 * The type of text.
 *
 * @category XML-RPC constants from POE
 */
export const STRING = "string";
/**
 * The type of an object.
 *
 * @category XML-RPC constants from POE
 */
export const STRUCT = "struct";

/**
 * A value with a fixed XML-RPC type. It can stand anywhere inside plain data. It is a `<value>`
 * element, so XPath reaches into it.
 *
 * @example Send a whole number as a double
 * ```ts
 * import { DOUBLE, XmlRpcValue } from "@wheelhouse/poe";
 *
 * const speed = new XmlRpcValue(2, DOUBLE);
 * console.log(String(speed)); // <value><double>2.0</double></value>
 * console.log(speed.type, speed.value); // double 2
 * ```
 *
 * @category XML-RPC
 */
export class XmlRpcValue extends XmlNode {
  /**
   * Makes a value.
   *
   * @param type By default, the type that `data` would be written as. With a type, a string stands
   * for the value that it spells, so one given as `BASE64` must be base64 already.
   * @throws {XmlRpcError} If the type cannot hold the data.
   */
  constructor(data: unknown, type?: XmlRpcType) {
    super("value");
    if (data !== BLANK) this.setValue(data, type);
  }

  /** Copies a `<value>` element, or a typed element such as `<int>`. Its data is read on demand. */
  static fromNode(node: XmlNode): XmlRpcValue {
    const value = new XmlRpcValue(BLANK);
    if (node.name !== "value" && typeOfTag(node.name) === undefined) {
      throw new XmlRpcError("BAD_MESSAGE", `Cannot read <${node.name}> as an XML-RPC value`);
    }
    for (const child of node.name === "value" ? node.children : [node]) {
      value.append(typeof child === "string" ? child : child.clone());
    }
    return value;
  }

  /** Makes a value whose types, at every depth, are those that {@linkcode determineType} guesses. */
  static guess(data: unknown): XmlRpcValue {
    // Encoding refuses a cycle, which `withGuesses` would follow for ever.
    new Encoder(encodeSettingsOf({})).value(data, "value");
    return new XmlRpcValue(withGuesses(data));
  }

  /** The type on the wire. */
  get type(): XmlRpcType {
    const tag = this.getChildren()[0]?.name ?? STRING;
    const type = typeInValue(tag);
    if (type) return type;
    throw new XmlRpcError("BAD_MESSAGE", `Cannot read the unknown XML-RPC type <${tag}>`, "value");
  }

  /** The plain data. */
  get value(): unknown {
    return nodeToValue(this);
  }

  /** Replaces the data. The type follows the new data, unless `type` is given. */
  setValue(data: unknown, type?: XmlRpcType): this {
    const content = contentOf(data, type);
    this.text = "";
    return this.append(...content);
  }

  /** Returns a deep copy. */
  override clone(): XmlRpcValue {
    return XmlRpcValue.fromNode(this);
  }
}

/** Given as `data`, it makes the constructor leave the element empty. */
const BLANK = Symbol();

/**
 * Returns the plain data of a `<value>` element, or of a typed element such as `<int>`.
 *
 * @example Usage
 * ```ts
 * import { nodeToValue, parseXml } from "@wheelhouse/poe";
 *
 * console.log(nodeToValue(parseXml("<value><i4>7</i4></value>"))); // 7
 * ```
 *
 * @throws {XmlRpcError} If the element is not a valid value.
 *
 * @category XML-RPC
 */
export function nodeToValue(node: XmlNode): unknown {
  const value = node.name === "value" ? node : XmlRpcValue.fromNode(node);
  return new Decoder("value", { maxDepth: MAX_DEPTH }).readTree(asElement(value)).value;
}

/** Parses what the encoder wrote. It needs no limits, since the encoder has applied its own. */
export function treeOf(buffer: MessageBuffer): XmlNode {
  return parseTree(new TextDecoder().decode(buffer.finishShared()));
}

/** Returns the children of a `<value>` that holds `data`, converted to `type` if that is given. */
function contentOf(data: unknown, type: XmlRpcType | undefined): readonly (XmlNode | string)[] {
  // The encoder refuses a plain Infinity or NaN, and this is how they are written.
  if (typeof data === "number" && type === DOUBLE) return [doubleElement(data)];
  const encoded = treeOf(new Encoder(encodeSettingsOf({})).value(data, "value"));
  const encodedType = typeOfTag(encoded.getChildren()[0]?.name ?? STRING);
  if (type === undefined || type === encodedType) return [...encoded.children];
  return convertedContentOf(data instanceof XmlNode ? nodeToValue(data) : data, type);
}

/** Converts a scalar to another type, by reading its text as that type. */
function convertedContentOf(data: unknown, type: XmlRpcType): readonly (XmlNode | string)[] {
  if (typeof data === "object" || data === undefined) throw cannotConvert(data, type);
  if (typeof data === "number" && type === DOUBLE) return [doubleElement(data)];
  const text = String(data);
  const value = typeOfTag(type) === type ? readScalar(type, text) : undefined;
  if (value === undefined) throw cannotConvert(data, type);
  if (type === DOUBLE) {
    const losesDigits = typeof data === "bigint" && BigInt(value as number) !== data;
    if (losesDigits) throw cannotConvert(data, type);
    // Text such as "1.00" keeps its spelling.
    const keepsSpelling = /^(?:-?\d+\.\d+|-?Infinity|NaN)$/.test(text);
    return [keepsSpelling ? new XmlNode(DOUBLE, {}, text) : doubleElement(value as number)];
  }
  if (type === DATETIME || type === BASE64) return [new XmlNode(type, {}, text.trim())];
  return contentOf(value, undefined);
}

function doubleElement(number: number): XmlNode {
  return new XmlNode(DOUBLE, {}, writeDouble(number));
}

function cannotConvert(data: unknown, type: string): XmlRpcError {
  return new XmlRpcError(
    "UNWRITABLE",
    `Cannot write ${describeValue(data)} as XML-RPC ${type}`,
    "value",
  );
}

/** Copies plain data, with each scalar wrapped in an `XmlRpcValue` of its guessed type. */
function withGuesses(data: unknown): unknown {
  if (data === undefined || data instanceof XmlNode) return data;
  const type = determineType(data);
  if (type === ARRAY) return (data as unknown[]).map(withGuesses);
  if (type !== STRUCT) return new XmlRpcValue(data, type);
  const members = data instanceof Map ? [...data] : Object.entries(data as object);
  return new Map(members.map(([key, member]) => [key, withGuesses(member)]));
}
