/**
 * Builds plain values from the events of the XML reader, with no tree in between.
 *
 * The decoder keeps a stack of the open elements. When an element opens, its tag and its parent's
 * kind decide its own kind, or show that it cannot stand there. When it closes, it passes what it
 * holds to its parent: `<int>` gives a number to `<value>`, which gives it to `<member>`, which sets
 * it on the object of `<struct>`.
 *
 * Some servers leave out a wrapper whose place is never in doubt, such as the `<value>` around an
 * `<array>`. The decoder then opens that wrapper by itself and marks it as implied. No end tag will
 * come for an implied element, so it closes as soon as it is full, or else when its parent closes.
 */
import { quote } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import { isBlank } from "../xml/chars.ts";
import { type Element, walk } from "../xml/element.ts";
import { setOwn } from "../xml/object.ts";
import type { Sink } from "../xml/scanner.ts";
import { Base64Accumulator } from "./base64.ts";
import { isSameValue } from "./equality.ts";
import { describeValue, memberStep, XmlRpcError } from "./errors.ts";
import { fitsDouble, readScalar, typeOfTag, type XmlRpcType } from "./scalars.ts";
import type { Zone } from "./zones.ts";

// The kinds of element. DOCUMENT is the bottom of the stack, outside the root.
const DOCUMENT = 0;
const CALL = 1;
const RESPONSE = 2;
const PARAMS = 3;
const PARAM = 4;
const FAULT = 5;
const ARRAY = 6;
const DATA = 7;
const STRUCT = 8;
const MEMBER = 9;
// Only the kinds from VALUE on may hold text.
const VALUE = 10;
const SCALAR = 11;
/** A `<name>` or a `<methodName>`. */
const NAME = 12;
/** The element cannot stand directly in its parent. */
const NOT_ALLOWED = -1;

/** Base64 text that grows past this length is decoded as it comes. */
const MAX_BUFFERED_BASE64 = 32768;

const MAX_INTERNED_LENGTH = 64;
/** A small hash table of member names, in which a new name replaces any other in its slot. */
const recentNames: string[] = /* @__PURE__ */ Array.from({ length: 256 }, () => "");

/**
 * Returns an equal string that has been a property name before, if there is one. The structs of an
 * array repeat their names, and this makes "XML-RPC decode" in `bench:ratios` about 1.1 times as fast.
 */
function internedName(name: string): string {
  const { length } = name;
  if (length === 0 || length > MAX_INTERNED_LENGTH) return name;
  const slot = (length * 31 + name.charCodeAt(0) * 7 + name.charCodeAt(length - 1)) & 255;
  if (recentNames[slot] !== name) recentNames[slot] = name;
  return recentNames[slot];
}

/** Returns the type of a `<value>` whose first child has this tag, with any wrapper implied. */
export function typeInValue(tag: string): XmlRpcType | undefined {
  return typeOfTag(tag) ?? (tag === "member" ? "struct" : isData(tag) ? "array" : undefined);
}

/** A server that writes `<ARRAY>` also writes `<DATA>`, so any letter case is accepted. */
function isData(tag: string): boolean {
  return tag === "data" || tag.toLowerCase() === "data";
}

/** An entry of the stack. Entries are reused, so that opening an element allocates nothing. */
class OpenElement {
  kind = DOCUMENT;
  tag = "";
  isImplied = false;
  /** The type of a scalar. */
  type: XmlRpcType = "string";
  /** What its children have given it, or `undefined` while it is empty. */
  value: unknown = undefined;
  /** The name of a member or method. */
  name: string | undefined = undefined;
}

export interface DecoderOptions {
  maxDepth: number;
  zone?: Zone;
  /** Wraps a double that is whole, infinite or NaN, so that it can be written back as a double. */
  keepDouble?: (number: number) => unknown;
}

/** Reads one message or value. Once the root has closed, the public fields hold the result. */
export class Decoder implements Sink {
  /** The name of the method, in a call. */
  method = "";
  params: unknown[] = [];
  /** The value inside `<fault>`, if there was one. */
  fault: unknown;
  readonly #root: string;
  readonly #options: DecoderOptions;
  readonly #stack: OpenElement[] = [new OpenElement()];
  /** The index of the innermost open element. Entries above it wait to be reused. */
  #depth = 0;
  /** The number of open arrays and structs. */
  #nesting = 0;
  /** The text of the innermost element so far. */
  #text = "";
  #base64: Base64Accumulator | undefined;

  constructor(root: "methodCall" | "methodResponse" | "value", options: DecoderOptions) {
    this.#root = root;
    this.#options = options;
  }

  /** The value, when that is the root. */
  get value(): unknown {
    return this.#stack[0].value;
  }

  /** Where in the message it is reading, such as `params[0].rows[3]`. */
  get path(): string {
    let path = this.#root === "value" ? "value" : "";
    for (const { kind, name, value } of this.#stack.slice(1, this.#depth + 1)) {
      if (kind === PARAM) path += `params[${this.params.length}]`;
      else if (kind === FAULT) path += "fault";
      else if (kind === ARRAY) path += `[${(value as unknown[]).length}]`;
      else if (kind === MEMBER && name !== undefined) path += memberStep(name);
    }
    return path;
  }

  /** Reads a tree in place of events. */
  readTree(root: Element): this {
    walk(
      root,
      (item) => typeof item === "string" ? this.text(item) : this.open(item.name),
      () => this.close(),
    );
    return this;
  }

  open(tag: string): void {
    const parent = this.#stack[this.#depth];
    const element = this.#stack[this.#depth + 1] ??= new OpenElement();
    element.value = element.name = undefined;
    element.tag = tag;
    element.isImplied = false;
    element.kind = parent.kind === VALUE
      ? this.#kindInValue(parent, element)
      : this.#kindOf(parent, element);
    if (element.kind !== NOT_ALLOWED) this.#depth++;
    else this.#openInImpliedWrapper(parent, tag);
  }

  text(text: string): void {
    const element = this.#stack[this.#depth];
    const holdsText = element.kind >= VALUE && element.value === undefined;
    if (!holdsText) {
      if (!isBlank(text)) throw this.#strayText(text);
      return;
    }
    if (this.#text.length > MAX_BUFFERED_BASE64 && isBase64(element)) {
      this.#base64 ??= new Base64Accumulator();
      const lastGroup = this.#base64.take(this.#text);
      if (lastGroup === undefined) throw this.#badValue(element.tag, this.#text);
      this.#text = lastGroup;
    }
    this.#text += text;
  }

  close(): void {
    const stack = this.#stack;
    // The end tag belongs to the innermost element that is not implied.
    while (stack[this.#depth].isImplied) this.#closeTop();
    this.#closeTop();
    while (stack[this.#depth].isImplied && isFull(stack[this.#depth])) this.#closeTop();
  }

  /** Opens an element that cannot stand in `parent`, inside the wrapper that was left out. */
  #openInImpliedWrapper(parent: OpenElement, tag: string): void {
    const wrapper = impliedWrapperOf(parent, tag);
    if (wrapper === undefined) throw this.#unexpectedElement(parent, tag);
    this.open(wrapper);
    this.#stack[this.#depth].isImplied = true;
    this.open(tag);
  }

  /** Closes the innermost element, and passes what it holds to its parent. */
  #closeTop(): void {
    const element = this.#stack[this.#depth];
    const parent = this.#stack[this.#depth - 1];
    const text = this.#text;
    this.#text = "";
    switch (element.kind) {
      case SCALAR:
        parent.value = element.type === "string" ? text : this.#readScalar(element, text);
        break;
      case VALUE: {
        // A `<value>` with no typed element in it is a string.
        const value = element.value === undefined ? text : element.value;
        if (parent.kind === DATA || parent.kind === ARRAY) (parent.value as unknown[]).push(value);
        else parent.value = value;
        break;
      }
      case NAME:
        parent.name = parent.kind === MEMBER ? internedName(text) : text;
        break;
      case MEMBER:
        this.#closeMember(element, parent.value as Record<string, unknown>);
        break;
      case ARRAY:
      case STRUCT:
        this.#nesting--;
        parent.value = element.value;
        break;
      default:
        this.#closeEnvelope(element, parent);
    }
    this.#depth--;
  }

  /** Returns the kind of an element whose parent is not a `<value>`. */
  #kindOf(parent: OpenElement, element: OpenElement): number {
    const { tag } = element;
    const isEmpty = parent.value === undefined;
    switch (parent.kind) {
      case MEMBER:
        if (tag === "name" && parent.name === undefined) return NAME;
        if (tag === "value" && isEmpty) return VALUE;
        break;
      case STRUCT:
        if (tag === "member") return MEMBER;
        break;
      case ARRAY:
      case DATA:
        if (tag === "value") return VALUE;
        if (parent.kind === DATA || !isData(tag)) break;
        // `<data>` adds its items straight to the list of its `<array>`.
        element.value = parent.value;
        return DATA;
      case PARAM:
      case FAULT:
        if (tag === "value" && isEmpty) return VALUE;
        break;
      case PARAMS:
        if (tag === "param") return PARAM;
        break;
      case CALL:
      case RESPONSE:
        if (tag === "params" && isEmpty) return PARAMS;
        if (parent.kind === RESPONSE && tag === "fault" && isEmpty) return FAULT;
        if (parent.kind === CALL && tag === "methodName" && parent.name === undefined) return NAME;
        break;
      case DOCUMENT:
        if (tag === this.#root) {
          return tag === "value" ? VALUE : tag === "methodCall" ? CALL : RESPONSE;
        }
    }
    return NOT_ALLOWED;
  }

  /** Returns the kind of a child of `<value>`, and starts its array or struct if it is one. */
  #kindInValue(parent: OpenElement, element: OpenElement): number {
    const type = typeOfTag(element.tag);
    if (type === undefined || parent.value !== undefined) return NOT_ALLOWED;
    if (this.#text !== "") {
      if (!isBlank(this.#text)) throw this.#strayText(this.#text);
      this.#text = "";
    }
    element.type = type;
    if (type !== "struct" && type !== "array") return SCALAR;
    const { maxDepth } = this.#options;
    if (++this.#nesting > maxDepth) {
      const message = overLimit("read XML-RPC nesting", maxDepth, "maxDepth", "levels");
      throw new XmlRpcError("LIMIT_EXCEEDED", message, this.path);
    }
    element.value = type === "struct" ? {} : [];
    return type === "struct" ? STRUCT : ARRAY;
  }

  #readScalar({ type, tag }: OpenElement, text: string): unknown {
    const value = readScalar(type, text, this.#options.zone);
    if (value === undefined) throw this.#badValue(tag, text);
    // A `bigdecimal` promises exact digits, so one that a number would round is refused.
    const isBigDecimal = type === "double" && tag !== "double" && /bigdecimal$/i.test(tag);
    if (isBigDecimal && !fitsDouble(text)) throw this.#badValue(tag, text);
    const base64 = this.#base64;
    if (base64) {
      this.#base64 = undefined;
      return base64.finish(value as Uint8Array);
    }
    const { keepDouble } = this.#options;
    const isKept = keepDouble && type === "double" &&
      (Number.isInteger(value) || !Number.isFinite(value));
    return isKept ? keepDouble(value as number) : value;
  }

  #closeMember({ name, value }: OpenElement, struct: Record<string, unknown>): void {
    if (name === undefined || value === undefined) {
      throw this.#malformed(`a <member> has no <${name === undefined ? "name" : "value"}>`);
    }
    if (Object.hasOwn(struct, name) && !isSameValue(struct[name], value)) {
      const both = `${describeValue(struct[name])} and ${describeValue(value)}`;
      throw this.#malformed(`the member ${quote(name)} is both ${both}`);
    }
    // Plain assignment would let a member named "__proto__" set the prototype.
    setOwn(struct, name, value);
  }

  /** Closes one of the elements around the values, from `<param>` out to the root. */
  #closeEnvelope(element: OpenElement, parent: OpenElement): void {
    if (element.kind === PARAM) this.params.push(element.value ?? null);
    else if (element.kind === PARAMS) parent.value = this.params;
    else if (element.kind === FAULT) parent.value = this.fault = element.value ?? null;
    else if (element.kind === CALL) {
      this.method = element.name?.trim() ?? "";
      if (this.method === "") throw this.#malformed("a <methodCall> has no <methodName>");
    } else if (element.kind === RESPONSE) {
      if (element.value === undefined) {
        throw this.#malformed("a response has no <params> or <fault>");
      }
      if (this.params.length > 1) {
        throw this.#malformed(
          `a response has ${this.params.length} params: ${describeValue(this.params)}`,
        );
      }
    }
  }

  #unexpectedElement(parent: OpenElement, tag: string): XmlRpcError {
    const found = quote(`<${tag}>`);
    if (parent.kind === DOCUMENT) {
      return this.#malformed(`expected <${this.#root}> but found ${found}`);
    }
    if (parent.kind !== VALUE) {
      return this.#malformed(`found an unexpected ${found} in <${parent.tag}>`);
    }
    const what = typeInValue(tag) ? "a second value," : "the unknown type";
    return this.#malformed(`found ${what} ${found}`);
  }

  #badValue(tag: string, text: string): XmlRpcError {
    const { path } = this;
    return new XmlRpcError(
      "BAD_VALUE",
      `Cannot read XML-RPC ${tag} ${quote(text)} at ${path}`,
      path,
    );
  }

  #strayText(text: string): XmlRpcError {
    return this.#malformed(
      `found the text ${quote(text.trim())} in <${this.#stack[this.#depth].tag}>`,
    );
  }

  #malformed(reason: string): XmlRpcError {
    const path = this.path;
    return new XmlRpcError(
      "BAD_MESSAGE",
      `Cannot read XML-RPC: ${reason}${path && ` at ${path}`}`,
      path,
    );
  }
}

function isBase64({ kind, type }: OpenElement): boolean {
  return kind === SCALAR && type === "base64";
}

/** Returns the tag that must have been left out between a parent and a child with this tag. */
function impliedWrapperOf({ kind, value }: OpenElement, tag: string): string | undefined {
  const isEmpty = value === undefined;
  const isTyped = typeInValue(tag) !== undefined;
  switch (kind) {
    case ARRAY:
    case DATA:
      // With bare members, nothing would tell where one struct ends and the next begins.
      return isTyped && tag !== "member" ? "value" : undefined;
    case MEMBER:
      return isEmpty && isTyped && tag !== "member" ? "value" : undefined;
    case PARAM:
    case FAULT:
      return isEmpty && isTyped ? "value" : undefined;
    case VALUE:
      return isEmpty ? typeInValue(tag) : undefined;
    case STRUCT:
      return tag === "name" ? "member" : undefined;
    case PARAMS:
      return typeOfTag(tag) || tag === "value" ? "param" : undefined;
    case CALL:
    case RESPONSE:
      return isEmpty && (typeOfTag(tag) || tag === "value" || tag === "param")
        ? "params"
        : undefined;
    default:
      return undefined;
  }
}

/**
 * Returns whether an implied element can hold no more. A struct can always take another member.
 * `<params>` is never full either, since its parameters are collected in the decoder.
 */
function isFull({ kind, value }: OpenElement): boolean {
  return value !== undefined && kind !== STRUCT;
}
