/**
 * Builds a tree that remembers how it was written.
 *
 * The scanner tells the events of a token first, and then its source. So the events wait in a list,
 * and where they are one thing, the source is kept with it. Only a reference to an entity that holds
 * markup gives several, and those are kept as if they stood in its place.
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

  #keepText(source: string, text: string): void {
    const parent = this.#current!;
    const kind = source[0] === "<" ? "cdata" : "text";
    const normal = escapeText(text).replaceAll("\n", this.#document.newline ?? "\n");
    if (kind === "text" && (source === normal || this.#needsOption(source))) {
      addText(parent, text);
    } else addMarkup(parent, new Markup(kind, text, source, this.#document));
  }

  /** Text from the `entities` option is written out, so that the output reads without it. */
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
