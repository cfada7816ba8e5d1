import { MAX_DEPTH } from "../_limits.ts";
import { parseTree } from "../xml/tree.ts";
import { asElement, XmlNode } from "../xml/node.ts";
import { Decoder, typeInValue } from "./decoder.ts";
import { Encoder, encodeSettingsOf } from "./encoder.ts";
import { describeValue, XmlRpcError } from "./errors.ts";
import { determineType } from "./determine_type.ts";
import type { MessageBuffer } from "./message_buffer.ts";
import { readScalar, typeOfTag, writeDouble, type XmlRpcType } from "./scalars.ts";

/** The type of an array. */
export const ARRAY = "array";
/** The type of bytes. */
export const BASE64 = "base64";
/** The type of a boolean. Its tag is `boolean`. */
export const BOOL = "bool";
/** The type of a date and time. */
export const DATETIME = "dateTime.iso8601";
/** The type of a floating-point number. */
export const DOUBLE = "double";
/** The type of an integer of any width. */
export const INT = "int";
/** The type of `null`. */
export const NIL = "nil";
/** The type of text. */
export const STRING = "string";
/** The type of an object. */
export const STRUCT = "struct";

/**
 * A `<value>` element: a value with its type fixed. It can stand anywhere inside plain data, and
 * XPath reaches into it.
 *
 * ```ts
 * import { DOUBLE, encodeCall, STRING, XmlRpcValue } from "@wheelhouse/poe";
 *
 * console.log(String(new XmlRpcValue(1234, STRING))); // <value><string>1234</string></value>
 * encodeCall("setSpeed", [{ linear: new XmlRpcValue(2, DOUBLE) }]);
 * ```
 */
export class XmlRpcValue extends XmlNode {
  /** Makes a value of the type that `data` has in JavaScript, or of `type` if that can hold it. */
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
    // Writing it as it is refuses a cycle before the walk below could meet one.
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
    const typed = typedElement(data, type);
    this.text = "";
    return this.append(...typed);
  }

  /** Returns a deep copy. */
  override clone(): XmlRpcValue {
    return XmlRpcValue.fromNode(this);
  }
}

/** Asks the constructor for an element with nothing in it yet. */
const BLANK = Symbol();

/**
 * Returns the plain data of a `<value>` element, or of a typed element such as `<int>`.
 *
 * ```ts
 * import { nodeToValue, parseXml } from "@wheelhouse/poe";
 *
 * console.log(nodeToValue(parseXml("<value><i4>7</i4></value>"))); // 7
 * ```
 */
export function nodeToValue(node: XmlNode): unknown {
  const value = node.name === "value" ? node : XmlRpcValue.fromNode(node);
  return new Decoder("value", { maxDepth: MAX_DEPTH }).readTree(asElement(value)).value;
}

/** Parses what the encoder wrote, which has kept its own limits. */
export function treeOf(output: MessageBuffer): XmlNode {
  return parseTree(new TextDecoder().decode(output.finishShared()));
}

function typedElement(data: unknown, type: XmlRpcType | undefined): readonly (XmlNode | string)[] {
  // A plain number that is not finite cannot be written, so it has no type of its own to compare.
  if (typeof data !== "number" || type !== DOUBLE) {
    const natural = treeOf(new Encoder(encodeSettingsOf({})).value(data, "value"));
    const naturalType = typeOfTag(natural.getChildren()[0]?.name ?? STRING);
    if (type === undefined || type === naturalType) return [...natural.children];
  }
  const plain = data instanceof XmlNode ? nodeToValue(data) : data;
  if (typeof plain === "object" || plain === undefined) throw cannotForce(plain, type);
  if (typeof plain === "number" && type === DOUBLE) {
    return [new XmlNode(type, {}, writeDouble(plain))];
  }
  const text = String(plain);
  // Text stands for the value that it spells, so a string forced to BASE64 is base64 already.
  const value = typeOfTag(type) === type ? readScalar(type, text) : undefined;
  if (value === undefined) throw cannotForce(plain, type);
  if (type === DOUBLE) {
    if (typeof plain === "bigint" && BigInt(value as number) !== plain) {
      throw cannotForce(plain, type);
    }
    const isSpelledWell = /^(?:-?\d+\.\d+|-?Infinity|NaN)$/.test(text);
    return [new XmlNode(type, {}, isSpelledWell ? text : writeDouble(value as number))];
  }
  if (type === DATETIME || type === BASE64) return [new XmlNode(type, {}, text.trim())];
  return typedElement(value, undefined);
}

function cannotForce(data: unknown, type: string): XmlRpcError {
  return new XmlRpcError(
    "UNWRITABLE",
    `Cannot write ${describeValue(data)} as XML-RPC ${type}`,
    "value",
  );
}

function withGuesses(data: unknown): unknown {
  if (data === undefined || data instanceof XmlNode) return data;
  const type = determineType(data);
  if (type === ARRAY) return (data as unknown[]).map(withGuesses);
  if (type !== STRUCT) return new XmlRpcValue(data, type);
  const members = data instanceof Map ? [...data] : Object.entries(data as object);
  return new Map(members.map(([key, member]) => [key, withGuesses(member)]));
}
