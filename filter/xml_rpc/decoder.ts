/** XML events to plain values, with no tree in between. */
import { quote } from "../_bytes.ts";
import { overLimit } from "../_limits.ts";
import { isBlank } from "../xml/chars.ts";
import { type Element, walk } from "../xml/element.ts";
import { setOwn } from "../xml/object.ts";
import type { Sink } from "../xml/scanner.ts";
import { memberStep, show, XmlRpcError } from "./errors.ts";
import { fitsDouble, readScalar, typeOfTag, type XmlRpcType } from "./scalars.ts";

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

/** An open element. Frames are reused, so that a tag allocates nothing. */
class Frame {
  kind = DOCUMENT;
  tag = "";
  type: XmlRpcType = "string";
  /** What has been read inside. No XML-RPC value is `undefined`. */
  value: unknown = undefined;
  /** The name of a member or method. */
  name: string | undefined = undefined;
}

export interface DecoderOptions {
  maxDepth: number;
  timeZone?: string;
  /** Gives what stands for a whole number that came as a double. */
  wholeDouble?: (number: number) => unknown;
}

export class Decoder implements Sink {
  method = "";
  params: unknown[] = [];
  /** The value inside `<fault>`, if there was one. */
  fault: unknown;
  readonly #root: string;
  readonly #options: DecoderOptions;
  readonly #frames: Frame[] = [new Frame()];
  #depth = 0;
  #nesting = 0;
  #text = "";

  constructor(root: "methodCall" | "methodResponse" | "value", options: DecoderOptions) {
    this.#root = root;
    this.#options = options;
  }

  /** The value, when that is the root. */
  get value(): unknown {
    return this.#frames[0].value;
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
    const frame = this.#frames[this.#depth + 1] ??= new Frame();
    frame.value = frame.name = undefined;
    frame.tag = tag;
    frame.kind = parent.kind === VALUE
      ? this.#openTyped(parent, frame)
      : this.#kindOf(parent, frame);
    this.#depth++;
  }

  text(text: string): void {
    const frame = this.#frames[this.#depth];
    if (frame.kind >= VALUE && frame.value === undefined) this.#text += text;
    else if (!isBlank(text)) throw this.#strayText(text);
  }

  close(): void {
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
        parent.name = text;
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
  #kindOf(parent: Frame, frame: Frame): number {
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
        if (tag !== "data" || parent.kind === DATA) break;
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
        throw this.#malformed(`expected <${this.#root}> but found ${quote(`<${tag}>`)}`);
    }
    throw this.#malformed(`found an unexpected ${quote(`<${tag}>`)} in <${parent.tag}>`);
  }

  #openTyped(parent: Frame, frame: Frame): number {
    const type = typeOfTag(frame.tag);
    if (type === undefined || parent.value !== undefined) {
      const what = type === undefined ? "the unknown type" : "a second value,";
      throw this.#malformed(`found ${what} ${quote(`<${frame.tag}>`)}`);
    }
    if (this.#text !== "") {
      if (!isBlank(this.#text)) throw this.#strayText(this.#text);
      this.#text = "";
    }
    frame.type = type;
    if (type !== "struct" && type !== "array") return SCALAR;
    const { maxDepth } = this.#options;
    if (++this.#nesting > maxDepth) {
      const message = overLimit("read XML-RPC nesting", maxDepth, "maxDepth", "levels");
      throw new XmlRpcError("LIMIT_EXCEEDED", message, this.#path());
    }
    frame.value = type === "struct" ? {} : [];
    return type === "struct" ? STRUCT : ARRAY;
  }

  #scalar({ type, tag }: Frame, text: string): unknown {
    const value = readScalar(type, text, this.#options.timeZone);
    if (
      value === undefined || (type === "double" && tag.endsWith("bigdecimal") && !fitsDouble(text))
    ) {
      const path = this.#path();
      throw new XmlRpcError(
        "BAD_VALUE",
        `Cannot read XML-RPC ${tag} ${quote(text)} at ${path}`,
        path,
      );
    }
    const { wholeDouble } = this.#options;
    return wholeDouble && type === "double" && Number.isInteger(value)
      ? wholeDouble(value as number)
      : value;
  }

  #closeMember({ name, value }: Frame, struct: Record<string, unknown>): void {
    if (name === undefined || value === undefined) {
      throw this.#malformed(`a <member> has no <${name === undefined ? "name" : "value"}>`);
    }
    if (Object.hasOwn(struct, name) && struct[name] !== value) {
      throw this.#malformed(
        `the member ${quote(name)} is both ${show(struct[name])} and ${show(value)}`,
      );
    }
    setOwn(struct, name, value);
  }

  #closeEnvelope(frame: Frame, parent: Frame): void {
    if (frame.kind === PARAM) this.params.push(frame.value ?? null);
    else if (frame.kind === PARAMS) parent.value = this.params;
    else if (frame.kind === FAULT) parent.value = this.fault = frame.value ?? null;
    else if (frame.kind === CALL) {
      this.method = frame.name?.trim() ?? "";
      if (this.method === "") throw this.#malformed("a <methodCall> has no <methodName>");
    } else if (frame.kind === RESPONSE) {
      if (frame.value === undefined) throw this.#malformed("a response has no <params> or <fault>");
      if (this.params.length > 1) {
        throw this.#malformed(`a response has ${this.params.length} params: ${show(this.params)}`);
      }
    }
  }

  #strayText(text: string): XmlRpcError {
    return this.#malformed(
      `found the text ${quote(text.trim())} in <${this.#frames[this.#depth].tag}>`,
    );
  }

  #malformed(reason: string): XmlRpcError {
    const path = this.#path();
    return new XmlRpcError(
      "BAD_MESSAGE",
      `Cannot read XML-RPC: ${reason}${path && ` at ${path}`}`,
      path,
    );
  }

  #path(): string {
    let path = this.#root === "value" ? "value" : "";
    for (const { kind, name, value } of this.#frames.slice(1, this.#depth + 1)) {
      if (kind === PARAM) path += `params[${this.params.length}]`;
      else if (kind === FAULT) path += "fault";
      else if (kind === ARRAY) path += `[${(value as unknown[]).length}]`;
      else if (kind === MEMBER && name !== undefined) path += memberStep(name);
    }
    return path;
  }
}
