/**
 * XML events to plain values, with no tree in between.
 *
 * Each open element has a frame. Some servers leave out a wrapper whose place is never in doubt,
 * such as the `<value>` around an `<array>`. It gets a frame all the same, marked as implied, which
 * closes once it is full or its parent closes.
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
// From here on, an element holds text.
const VALUE = 10;
const SCALAR = 11;
const NAME = 12;
const NOT_ALLOWED = -1;

const LONG_TEXT = 32768;

/** Rows repeat their names. One that has been a key before is not hashed and looked up again. */
const recentKeys: string[] = new Array(256).fill("");

function asKey(name: string): string {
  const { length } = name;
  if (length === 0 || length > 64) return name;
  const slot = (length * 31 + name.charCodeAt(0) * 7 + name.charCodeAt(length - 1)) & 255;
  return recentKeys[slot] === name ? recentKeys[slot] : recentKeys[slot] = name;
}

/** The type of a `<value>` whose first child has this tag. */
export function typeInValue(tag: string): XmlRpcType | undefined {
  return typeOfTag(tag) ?? (tag === "member" ? "struct" : isData(tag) ? "array" : undefined);
}

/** `<data>` is half of the tag of an array, so its letter case is as free as a type's. */
function isData(tag: string): boolean {
  return tag === "data" || tag.toLowerCase() === "data";
}

/** An open element. Frames are reused, so that a tag allocates nothing. */
class OpenElement {
  kind = DOCUMENT;
  tag = "";
  isImplied = false;
  type: XmlRpcType = "string";
  /** What has been read inside. No XML-RPC value is `undefined`. */
  value: unknown = undefined;
  /** The name of a member or method. */
  name: string | undefined = undefined;
}

export interface DecoderOptions {
  maxDepth: number;
  zone?: Zone;
  /** Gives what stands for a double that would not be written as one if it were a plain number. */
  keepDouble?: (number: number) => unknown;
}

export class Decoder implements Sink {
  method = "";
  params: unknown[] = [];
  /** The value inside `<fault>`, if there was one. */
  fault: unknown;
  readonly #root: string;
  readonly #options: DecoderOptions;
  readonly #frames: OpenElement[] = [new OpenElement()];
  #depth = 0;
  #nesting = 0;
  #text = "";
  #base64: Base64Accumulator | undefined;

  constructor(root: "methodCall" | "methodResponse" | "value", options: DecoderOptions) {
    this.#root = root;
    this.#options = options;
  }

  /** The value, when that is the root. */
  get value(): unknown {
    return this.#frames[0].value;
  }

  /** Where in the message it is reading, such as `params[0].rows[3]`. */
  get path(): string {
    let path = this.#root === "value" ? "value" : "";
    for (const { kind, name, value } of this.#frames.slice(1, this.#depth + 1)) {
      if (kind === PARAM) path += `params[${this.params.length}]`;
      else if (kind === FAULT) path += "fault";
      else if (kind === ARRAY) path += `[${(value as unknown[]).length}]`;
      else if (kind === MEMBER && name !== undefined) path += memberStep(name);
    }
    return path;
  }

  readTree(root: Element): this {
    walk(
      root,
      (item) => typeof item === "string" ? this.text(item) : this.open(item.name),
      () => this.close(),
    );
    return this;
  }

  open(tag: string): void {
    const parent = this.#frames[this.#depth];
    const frame = this.#frames[this.#depth + 1] ??= new OpenElement();
    frame.value = frame.name = undefined;
    frame.tag = tag;
    frame.isImplied = false;
    frame.kind = parent.kind === VALUE
      ? this.#openTyped(parent, frame)
      : this.#kindOf(parent, frame);
    if (frame.kind !== NOT_ALLOWED) this.#depth++;
    else this.#openWrapped(parent, tag);
  }

  text(text: string): void {
    const frame = this.#frames[this.#depth];
    if (frame.kind < VALUE || frame.value !== undefined) {
      if (!isBlank(text)) throw this.#strayText(text);
    } else if (this.#text.length > LONG_TEXT && frame.kind === SCALAR && frame.type === "base64") {
      const rest = (this.#base64 ??= new Base64Accumulator()).take(this.#text);
      if (rest === undefined) throw this.#badValue(frame.tag, this.#text);
      this.#text = rest + text;
    } else this.#text += text;
  }

  close(): void {
    const frames = this.#frames;
    while (frames[this.#depth].isImplied) this.#closeFrame();
    do this.#closeFrame(); while (frames[this.#depth].isImplied && isFull(frames[this.#depth]));
  }

  /** Opens an element that cannot stand in `parent`, inside the wrapper that was left out. */
  #openWrapped(parent: OpenElement, tag: string): void {
    const wrapper = wrapperOf(parent, tag);
    if (wrapper === undefined) {
      const found = quote(`<${tag}>`);
      if (parent.kind === DOCUMENT) {
        throw this.#malformed(`expected <${this.#root}> but found ${found}`);
      }
      if (parent.kind !== VALUE) {
        throw this.#malformed(`found an unexpected ${found} in <${parent.tag}>`);
      }
      const what = typeInValue(tag) ? "a second value," : "the unknown type";
      throw this.#malformed(`found ${what} ${found}`);
    }
    this.open(wrapper);
    this.#frames[this.#depth].isImplied = true;
    this.open(tag);
  }

  #closeFrame(): void {
    const frame = this.#frames[this.#depth];
    const parent = this.#frames[this.#depth - 1];
    const text = this.#text;
    this.#text = "";
    switch (frame.kind) {
      case SCALAR:
        parent.value = frame.type === "string" ? text : this.#scalar(frame, text);
        break;
      case VALUE: {
        const value = frame.value === undefined ? text : frame.value;
        if (parent.kind === DATA || parent.kind === ARRAY) (parent.value as unknown[]).push(value);
        else parent.value = value;
        break;
      }
      case NAME:
        parent.name = parent.kind === MEMBER ? asKey(text) : text;
        break;
      case MEMBER:
        this.#closeMember(frame, parent.value as Record<string, unknown>);
        break;
      case ARRAY:
      case STRUCT:
        this.#nesting--;
        parent.value = frame.value;
        break;
      default:
        this.#closeEnvelope(frame, parent);
    }
    this.#depth--;
  }

  /** The kind of an element that is not directly inside `<value>`. */
  #kindOf(parent: OpenElement, frame: OpenElement): number {
    const { tag } = frame;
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
        frame.value = parent.value;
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

  #openTyped(parent: OpenElement, frame: OpenElement): number {
    const type = typeOfTag(frame.tag);
    if (type === undefined || parent.value !== undefined) return NOT_ALLOWED;
    if (this.#text !== "") {
      if (!isBlank(this.#text)) throw this.#strayText(this.#text);
      this.#text = "";
    }
    frame.type = type;
    if (type !== "struct" && type !== "array") return SCALAR;
    const { maxDepth } = this.#options;
    if (++this.#nesting > maxDepth) {
      const message = overLimit("read XML-RPC nesting", maxDepth, "maxDepth", "levels");
      throw new XmlRpcError("LIMIT_EXCEEDED", message, this.path);
    }
    frame.value = type === "struct" ? {} : [];
    return type === "struct" ? STRUCT : ARRAY;
  }

  #scalar({ type, tag }: OpenElement, text: string): unknown {
    const value = readScalar(type, text, this.#options.zone);
    if (
      value === undefined ||
      (type === "double" && tag !== type && /bigdecimal$/i.test(tag) && !fitsDouble(text))
    ) {
      throw this.#badValue(tag, text);
    }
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
      throw this.#malformed(
        `the member ${quote(name)} is both ${describeValue(struct[name])} and ${
          describeValue(value)
        }`,
      );
    }
    setOwn(struct, name, value);
  }

  #closeEnvelope(frame: OpenElement, parent: OpenElement): void {
    if (frame.kind === PARAM) this.params.push(frame.value ?? null);
    else if (frame.kind === PARAMS) parent.value = this.params;
    else if (frame.kind === FAULT) parent.value = this.fault = frame.value ?? null;
    else if (frame.kind === CALL) {
      this.method = frame.name?.trim() ?? "";
      if (this.method === "") throw this.#malformed("a <methodCall> has no <methodName>");
    } else if (frame.kind === RESPONSE) {
      if (frame.value === undefined) throw this.#malformed("a response has no <params> or <fault>");
      if (this.params.length > 1) {
        throw this.#malformed(
          `a response has ${this.params.length} params: ${describeValue(this.params)}`,
        );
      }
    }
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
      `found the text ${quote(text.trim())} in <${this.#frames[this.#depth].tag}>`,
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

/** The element that must have been left out between `parent` and a child with this tag. */
function wrapperOf({ kind, value }: OpenElement, tag: string): string | undefined {
  const isEmpty = value === undefined;
  const isTyped = typeInValue(tag) !== undefined;
  switch (kind) {
    case ARRAY:
    case DATA:
      // Nothing would tell where one struct ends and the next begins.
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

/** Whether a wrapper holds all that it can. A struct and a list of params never do. */
function isFull({ kind, value }: OpenElement): boolean {
  return value !== undefined && kind !== STRUCT;
}
