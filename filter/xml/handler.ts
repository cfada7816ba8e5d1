/**
 * The public SAX interface.
 *
 * `HandlerSink` turns the scanner's events into calls on the user's `XmlEvents`. `XmlHandler` is
 * the implementation of those events that builds trees, so a subclass can change what gets built.
 */
import { Cloner } from "../filter/cloner.ts";
import { type Element, KIND, PARENT, type Scope } from "./element.ts";
import { asElement, asNode, makeElement, type XmlNode } from "./node.ts";
import type { Sink } from "./scanner.ts";
import { NodeSink, TreeBuilder } from "./tree.ts";

/**
 * The SAX events of {@linkcode XmlParser}. A handler implements only those that it needs.
 *
 * @category XML
 */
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
  /** A reference to an undeclared entity, in the rare DTD where that is not an error. */
  skippedEntity?(name: string): void;
}

/**
 * Builds the trees that an {@linkcode XmlFilter} yields. Subclass it to watch or change them.
 *
 * @example Change text as it is read
 * ```ts
 * import { XmlFilter, XmlHandler } from "@wheelhouse/poe";
 *
 * class Shouting extends XmlHandler {
 *   override characters(text: string) {
 *     super.characters(text.toUpperCase());
 *   }
 * }
 *
 * const filter = new XmlFilter({ notStreaming: true, handler: new Shouting() });
 * const [root] = filter.get([new TextEncoder().encode("<a>hi</a>")]);
 * console.log(String(root)); // <a>HI</a>
 * ```
 *
 * @category XML
 */
export class XmlHandler implements XmlEvents {
  readonly #builder = new TreeBuilder();
  #cloner: Cloner<this> | undefined;

  /** Opens an element. A `streamStart` node is finished at once. */
  startElement(node: XmlNode): void {
    this.#builder.open(asElement(node));
  }

  /** Closes the open element. The outermost one is then finished, as is a `streamEnd` node. */
  endElement(node: XmlNode): void {
    if (this.#builder.current) this.#builder.close();
    else this.#builder.finish(asElement(node));
  }

  /** Adds text to the open element. */
  characters(text: string): void {
    this.#builder.text(text);
  }

  /** Does nothing: trees hold no comments. */
  comment(_text: string): void {}

  /** Does nothing: trees hold no processing instructions. */
  processingInstruction(_target: string, _data: string): void {}

  /** Does nothing: the reference stands for no text. */
  skippedEntity(_name: string): void {}

  /** Removes and returns the oldest finished node. */
  getNode(): XmlNode | undefined {
    return this.#builder.getNode();
  }

  /** Forgets all nodes. */
  reset(): void {
    this.#builder.reset();
  }

  /** Makes a handler for a clone of the filter. A subclass that takes arguments overrides it. */
  clone(): this {
    if (this.constructor.length > 0) {
      throw new TypeError(`Cannot clone ${this.constructor.name}: override its clone()`);
    }
    return (this.#cloner ??= new Cloner(this, XmlHandler)).clone([], () => []);
  }
}

/** Returns a handler that builds the usual trees, and passes each event on to `events`. */
export function handlerThatNotifies(events: XmlEvents): XmlHandler {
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

/** Turns the scanner's events into a handler's. */
export class HandlerSink extends NodeSink implements Sink {
  readonly #open: Element[] = [];

  constructor(readonly events: XmlEvents, streaming: boolean, implied?: Scope) {
    super(streaming, implied);
  }

  open(name: string, attributes: string[]): void {
    const open = this.#open;
    const parent = open.at(-1);
    const element = parent ? makeElement(name, attributes) : this.outermost(name, attributes);
    // The parent is known even to a handler that builds no tree, so that namespaces resolve.
    element[PARENT] = parent;
    if (element[KIND] === "element") open.push(element);
    this.events.startElement?.(asNode(element));
  }

  close(name: string): void {
    const element = this.#open.pop() ?? this.streamEnd(name);
    this.events.endElement?.(asNode(element));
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

  override reset(): void {
    super.reset();
    this.#open.length = 0;
  }
}
