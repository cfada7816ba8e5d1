import { Queue } from "../_queue.ts";
import type { Scope } from "./element.ts";
import { declaredPrefix } from "./namespaces.ts";
import { nodeInternals, type XmlNode } from "./node.ts";
import { NO_ATTRIBUTES, type Sink } from "./scanner.ts";

/** The SAX events of {@linkcode XmlParser}. A handler supplies those that it wants. */
export interface XmlEvents {
  /** A start tag, as a node with its attributes and namespaces and as yet no children. */
  startElement?(node: XmlNode): void;
  /** An end tag, with the node of its start tag, or with a `streamEnd` node. */
  endElement?(node: XmlNode): void;
  /** Text or a CDATA section. One run of text may come in several calls. */
  characters?(text: string): void;
  /** A comment. */
  comment?(text: string): void;
  /** A processing instruction. */
  processingInstruction?(target: string, data: string): void;
  /** A reference to an undeclared entity, in the rare DTD where that is not a fault. */
  skippedEntity?(name: string): void;
}

/**
 * Builds the trees that an {@linkcode XmlFilter} yields. Subclass it to watch or change them.
 *
 * ```ts
 * import { XmlFilter, XmlHandler } from "@wheelhouse/poe";
 *
 * class Shouting extends XmlHandler {
 *   override characters(text: string) {
 *     super.characters(text.toUpperCase());
 *   }
 * }
 * const filter = new XmlFilter({ notStreaming: true, handler: new Shouting(), buffer: "<a>hi</a>" });
 * console.log(filter.getOne()); // <a>HI</a>
 * ```
 */
export class XmlHandler implements XmlEvents {
  readonly #open: XmlNode[] = [];
  readonly #finished = new Queue<XmlNode>();

  /** Opens an element. A `streamStart` node is finished at once. */
  startElement(node: XmlNode): void {
    const open = this.#open;
    if (open.length > 0) nodeInternals.addChild(open[open.length - 1], node);
    else if (node.streamStart) return this.#finished.push(node);
    open.push(node);
  }

  /** Closes the open element. The outermost one is then finished, as is a `streamEnd` node. */
  endElement(node: XmlNode): void {
    const closed = this.#open.pop() ?? node;
    if (this.#open.length === 0) this.#finished.push(closed);
  }

  /** Adds text to the open element. */
  characters(text: string): void {
    const open = this.#open;
    if (open.length > 0 && text !== "") nodeInternals.addText(open[open.length - 1], text);
  }

  /** Does nothing: trees hold no comments. */
  comment(_text: string): void {}

  /** Does nothing: trees hold no processing instructions. */
  processingInstruction(_target: string, _data: string): void {}

  /** Does nothing: the reference stands for no text. */
  skippedEntity(_name: string): void {}

  /** Removes and returns the oldest finished node. */
  getNode(): XmlNode | undefined {
    return this.#finished.shift();
  }

  /** Forgets all nodes. */
  reset(): void {
    this.#open.length = 0;
    this.#finished.clear();
  }

  /** Makes a handler for a clone of the filter. A subclass that takes arguments overrides it. */
  clone(): this {
    if (this.constructor.length > 0) {
      throw new TypeError(`Cannot clone ${this.constructor.name}: override its clone()`);
    }
    return new (this.constructor as new () => this)();
  }
}

/** Builds the usual trees, and shows each event to a plain object too. */
export function watchedBy(events: XmlEvents): XmlHandler {
  const handler = new XmlHandler();
  const names = [
    "startElement",
    "endElement",
    "characters",
    "comment",
    "processingInstruction",
    "skippedEntity",
  ] as const;
  for (const name of names.filter((name) => events[name])) {
    const build = handler[name];
    handler[name] = (...details: unknown[]) => {
      Reflect.apply(build, handler, details);
      Reflect.apply(events[name]!, events, details);
    };
  }
  return handler;
}

/** The roots of documents that had a DOCTYPE, for a layer above that must refuse one. */
export const rootsWithDoctype: WeakSet<XmlNode> = new WeakSet();

/** Turns the scanner's events into a handler's. */
export class HandlerSink implements Sink {
  readonly #open: XmlNode[] = [];
  #streamScope: Scope | undefined;
  #sawDoctype = false;

  constructor(readonly events: XmlEvents, readonly streaming: boolean) {}

  open(name: string, attributes: string[]): void {
    const open = this.#open;
    let node: XmlNode;
    if (this.streaming && this.#streamScope === undefined) {
      this.#streamScope = scopeOf(attributes);
      node = nodeInternals.make(name, attributes, "streamStart", undefined);
    } else {
      const isTop = open.length === 0;
      node = nodeInternals.make(name, attributes, "element", isTop ? this.#streamScope : undefined);
      // The parent is known even to a handler that builds no tree, so that namespaces resolve.
      if (!isTop) nodeInternals.setParent(node, open[open.length - 1]);
      open.push(node);
    }
    if (this.#sawDoctype) rootsWithDoctype.add(node);
    this.#sawDoctype = false;
    this.events.startElement?.(node);
  }

  doctype(): void {
    this.#sawDoctype = true;
  }

  close(name: string): void {
    let node = this.#open.pop();
    if (node === undefined) {
      node = nodeInternals.make(name, NO_ATTRIBUTES, "streamEnd", this.#streamScope);
      this.#streamScope = undefined;
    }
    this.events.endElement?.(node);
  }

  text(text: string): void {
    this.events.characters?.(text);
  }

  comment(text: string): void {
    this.events.comment?.(text);
  }

  processingInstruction(target: string, data: string): void {
    this.events.processingInstruction?.(target, data);
  }

  skippedEntity(name: string): void {
    this.events.skippedEntity?.(name);
  }

  reset(): void {
    this.#open.length = 0;
    this.#streamScope = undefined;
    this.#sawDoctype = false;
  }
}

/** Having no default namespace is part of a stanza's meaning too, so "" is always bound. */
function scopeOf(attributes: readonly string[]): Scope {
  const scope = new Map([["", ""]]);
  for (let index = 0; index < attributes.length; index += 2) {
    const prefix = declaredPrefix(attributes[index]);
    if (prefix !== undefined) scope.set(prefix, attributes[index + 1]);
  }
  return scope;
}
