/**
 * The `preserve` option: a sink that builds a tree which remembers how it was written.
 *
 * The scanner sends the events of a token first, and then its source. So events wait in a list
 * until the source comes, and the source is then stored with what they built: in the `Tags` of an
 * element, as `Markup` in its content, or in the `Document` if it lies outside the root.
 * stringify.ts copies it back out for whatever has not changed.
 *
 * One token gives several nodes only if it refers to an entity that holds markup. Those nodes are
 * kept with no source, as if they had been written in place of the reference.
 */
import {
  addChild,
  addMarkup,
  addText,
  type Document,
  type Element,
  EXTRAS,
  extrasOf,
  Markup,
  PARENT,
  SCOPE,
  type Scope,
} from "./element.ts";
import { escapeText } from "./escape.ts";
import { asNode, makeElement, type XmlNode } from "./node.ts";
import type { Sink } from "./scanner.ts";
import { joinSurrogateReferences } from "./surrogates.ts";

type Event =
  | { kind: "open"; element: Element }
  | { kind: "close" }
  | { kind: "text" | "misc"; text: string };

/** The options of `parseXml` that accept input which would not be well formed without them. */
interface PreserveOptions {
  entities?: Readonly<Record<string, string>>;
  tolerant?: boolean;
}

/** The start of a token in which "&#" is plain text. */
const HAS_NO_REFERENCES = /^<(?:!--|!\[|\?)/;

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export class PreservingSink implements Sink {
  readonly #document: Document = {
    hasBom: false,
    declaration: "",
    before: "",
    after: "",
    hasDoctype: false,
  };
  readonly #scope: Scope | undefined;
  readonly #supplied: Readonly<Record<string, string>> | undefined;
  readonly #isTolerant: boolean;
  readonly #events: Event[] = [];
  #root: Element | undefined;
  #current: Element | undefined;

  constructor(scope: Scope | undefined, options: PreserveOptions) {
    this.#scope = scope;
    this.#supplied = options.entities;
    this.#isTolerant = Boolean(options.tolerant);
  }

  get root(): XmlNode {
    return asNode(this.#root!);
  }

  open(name: string, attributes: string[]): void {
    this.#events.push({ kind: "open", element: makeElement(name, attributes) });
  }

  close(): void {
    this.#events.push({ kind: "close" });
  }

  text(text: string): void {
    const last = this.#events.at(-1);
    if (last?.kind === "text") last.text += text;
    else this.#events.push({ kind: "text", text });
  }

  comment(text: string): void {
    this.#events.push({ kind: "misc", text: `<!--${text}-->` });
  }

  processingInstruction(target: string, data: string): void {
    this.#events.push({ kind: "misc", text: `<?${target}${data && " "}${data}?>` });
  }

  byteOrderMark(): void {
    this.#document.hasBom = true;
  }

  doctype(): void {
    this.#document.hasDoctype = true;
  }

  source(bytes: Uint8Array): void {
    let source = decoder.decode(bytes);
    // What `tolerant` accepted is corrected, so that the saved file is well formed.
    if (this.#isTolerant && !HAS_NO_REFERENCES.test(source)) {
      source = joinSurrogateReferences(source);
    }
    const document = this.#document;
    document.newline ??= /\r?\n/.exec(source)?.[0] as Document["newline"];
    const events = this.#events.splice(0);
    if (this.#current || events[0]?.kind === "open") this.#keepInside(source, events);
    else if (this.#root) document.after += source;
    else if (/^<\?xml[ \t\r\n]/.test(source)) {
      document.declaration = source;
      // Drops any white space that `tolerant` skipped.
      document.before = "";
    } else document.before += source;
  }

  /**
   * Applies the events of a token inside the root, and keeps its source where that can be reused.
   */
  #keepInside(source: string, events: readonly Event[]): void {
    const document = this.#document;
    const parent = this.#current!;
    const [first] = events;
    if (source[0] !== "<" || source.startsWith("<![")) {
      if (events.length <= 1 && first?.kind !== "misc") {
        return this.#keepText(source, first?.kind === "text" ? first.text : "");
      }
    } else if (first.kind === "misc") {
      return addMarkup(parent, new Markup("misc", "", source));
    } else if (first.kind === "close") {
      const tags = parent[EXTRAS]?.tags;
      if (tags) tags.end = source;
    } else if (first.kind === "open" && !this.#needsOption(source)) {
      const { name, attributes } = first.element;
      const tags = { document, name, attributes: attributes.slice(), start: source, end: "" };
      extrasOf(first.element).tags = tags;
    }
    for (const event of events) this.#apply(event);
  }

  /** Adds text, with its source only if writing the text would not give that source again. */
  #keepText(source: string, text: string): void {
    const parent = this.#current!;
    const kind = source[0] === "<" ? "cdata" : "text";
    const normal = escapeText(text).replaceAll("\n", this.#document.newline ?? "\n");
    if (kind === "text" && (source === normal || this.#needsOption(source))) {
      addText(parent, text);
    } else addMarkup(parent, new Markup(kind, text, source, this.#document));
  }

  /**
   * Whether the source refers to an entity from the `entities` option. Such source is not kept, so
   * that the saved file holds the text itself and can be read without the option.
   */
  #needsOption(source: string): boolean {
    const supplied = this.#supplied;
    return supplied !== undefined &&
      [...source.matchAll(/&([^;]+);/g)].some(([, name]) => Object.hasOwn(supplied, name));
  }

  #apply(event: Event): void {
    const parent = this.#current!;
    if (event.kind === "open") {
      if (this.#root) addChild(parent, event.element);
      else this.#setRoot(event.element);
      this.#current = event.element;
    } else if (event.kind === "close") this.#current = parent[PARENT];
    else if (event.kind === "text") addText(parent, event.text);
    else addMarkup(parent, new Markup("misc", "", event.text));
  }

  #setRoot(root: Element): void {
    this.#root = root;
    root[SCOPE] = this.#scope;
    const extras = extrasOf(root);
    extras.document = this.#document;
    extras.hadDoctype = this.#document.hasDoctype;
  }
}
