/** Trees as the plain objects of `@libs/xml`. */
import { type Element, walk } from "./element.ts";

/** Sets an own property, even one named `__proto__`. */
export function setOwn(object: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== "__proto__") object[key] = value;
  else {
    Object.defineProperty(object, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  }
}

interface Frame {
  readonly object: Record<string, unknown>;
  readonly keepsSpace: boolean;
  text: string;
  hasOwnText: boolean;
}

export function toObject(root: Element): Record<string, unknown> {
  const document: Frame = { object: {}, keepsSpace: false, text: "", hasOwnText: false };
  const frames = [document];
  const addText = (frame: Frame, text: string) => {
    if (text !== "") frame.text += frame.text === "" || frame.keepsSpace ? text : ` ${text}`;
  };
  walk(root, (item) => {
    if (typeof item === "string") {
      const frame = frames.at(-1)!;
      frame.hasOwnText ||= item.trim() !== "";
      return addText(frame, frame.keepsSpace ? item : item.trim());
    }
    const object: Record<string, unknown> = {};
    for (let index = 0; index < item.attributes.length; index += 2) {
      object[`@${item.attributes[index]}`] = item.attributes[index + 1].trim();
    }
    frames.push({
      object,
      keepsSpace: object["@xml:space"] === "preserve",
      text: "",
      hasOwnText: false,
    });
  }, ({ name }) => {
    const { object, text, hasOwnText } = frames.pop()!;
    const isBare = Object.keys(object).length === 0;
    if (hasOwnText) object["#text"] = text;
    const value = isBare ? (hasOwnText ? text : null) : object;
    const parent = frames.at(-1)!;
    const siblings = Object.hasOwn(parent.object, name) ? parent.object[name] : undefined;
    if (Array.isArray(siblings)) siblings.push(value);
    else setOwn(parent.object, name, siblings === undefined ? value : [siblings, value]);
    addText(parent, text);
  });
  return document.object;
}

type Make<T> = (name: string, attributes: Record<string, string>, children: (T | string)[]) => T;

export function fromObject<T>(document: Readonly<Record<string, unknown>>, make: Make<T>): T {
  const names = Object.keys(document).filter((key) => !/^[@#~]/.test(key));
  if (names.length !== 1 || Array.isArray(document[names[0]])) {
    throw new TypeError(`Cannot make a node: expected one root element but found [${names}]`);
  }
  return build(names[0], document[names[0]], make, new Set());
}

function build<T>(name: string, value: unknown, make: Make<T>, above: Set<unknown>): T {
  if (typeof value !== "object" || value === null) return make(name, {}, [textOf(value, name)]);
  if (above.has(value) || Object.prototype.toString.call(value) !== "[object Object]") {
    const what = above.has(value) ? "a cycle" : `a ${value.constructor.name}`;
    throw new TypeError(`Cannot make the element <${name}> of ${what}`);
  }
  above.add(value);
  const attributes: Record<string, string> = {};
  const children: (T | string)[] = [];
  for (const [key, member] of Object.entries(value)) {
    if (member === undefined) continue;
    if (key[0] === "@") setOwn(attributes, key.slice(1), textOf(member, key));
    else if (key === "#text") children.push(textOf(member, key));
    else if (key[0] === "#" || key[0] === "~") continue;
    else {
      for (const item of Array.isArray(member) ? member : [member]) {
        children.push(build(key, item, make, above));
      }
    }
  }
  above.delete(value);
  return make(name, attributes, children);
}

function textOf(value: unknown, key: string): string {
  if (value === null || value === undefined) return "";
  if (["string", "number", "bigint", "boolean"].includes(typeof value)) return String(value);
  throw new TypeError(`Cannot use a value of type ${typeof value} as the text of "${key}"`);
}
