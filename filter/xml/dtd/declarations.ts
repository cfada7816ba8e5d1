/** The grammar of a DOCTYPE. Numbers in brackets are productions of XML 1.0. */
import { checkTarget } from "../chars.ts";
import type { AttributeLists } from "./attributes.ts";
import { DtdCursor } from "./cursor.ts";
import type { Entities } from "./entities.ts";

export interface DeclarationEvents {
  comment?(text: string): void;
  processingInstruction?(target: string, data: string): void;
}

const PUBLIC_ID = /^[-'()+,./:=?;!*#@$_%a-zA-Z0-9 \r\n]*$/;
// Where one starts with another, the longer comes first.
const TOKEN_TYPES = ["IDREFS", "IDREF", "ID", "ENTITY", "ENTITIES", "NMTOKENS", "NMTOKEN"];

export class Declarations {
  /** §5.1: after an entity that was not read, a later declaration might be overridden by it. */
  #ignoring = false;

  constructor(
    readonly entities: Entities,
    readonly attributes: AttributeLists,
    readonly events: DeclarationEvents,
  ) {}

  /** [28] */
  doctype(cursor: DtdCursor): void {
    cursor.expect("<!DOCTYPE");
    cursor.expectSpace();
    cursor.name();
    if (cursor.eatSpace() && !cursor.isAt("[") && !cursor.isAt(">")) {
      externalId(cursor);
      this.entities.hasUnreadDeclarations = true;
      cursor.eatSpace();
    }
    if (cursor.eat("[")) {
      for (cursor.eatSpace(); !cursor.eat("]"); cursor.eatSpace()) this.#declaration(cursor);
    }
    close(cursor);
    if (!cursor.isAtEnd) cursor.fail("nothing more");
  }

  /** [28a] and [29] */
  #declaration(cursor: DtdCursor): void {
    if (cursor.eat("%")) return this.#parameterReference(cursor);
    if (cursor.eat("<!--")) return this.#comment(cursor);
    if (cursor.eat("<?")) return this.#processingInstruction(cursor);
    const keyword = cursor.eat("<!ELEMENT", "<!ATTLIST", "<!ENTITY", "<!NOTATION") ??
      cursor.fail("a declaration");
    cursor.expectSpace();
    if (keyword === "<!ELEMENT") element(cursor);
    else if (keyword === "<!ATTLIST") this.#attributeList(cursor);
    else if (keyword === "<!ENTITY") this.#entity(cursor);
    else notation(cursor);
    close(cursor);
  }

  #parameterReference(cursor: DtdCursor): void {
    const name = cursor.name();
    cursor.expect(";");
    const wasRead = this.entities.withDeclarations(name, (text) => {
      const inner = new DtdCursor(text);
      for (inner.eatSpace(); !inner.isAtEnd; inner.eatSpace()) this.#declaration(inner);
    });
    if (!wasRead && !this.entities.standalone) this.#ignoring = true;
  }

  /** [15] */
  #comment(cursor: DtdCursor): void {
    const text = cursor.until("--");
    cursor.expect(">");
    this.events.comment?.(text);
  }

  /** [16] */
  #processingInstruction(cursor: DtdCursor): void {
    const target = cursor.name();
    checkTarget(target);
    if (!cursor.isAt("?>")) cursor.expectSpace();
    const data = cursor.until("?>");
    this.events.processingInstruction?.(target, data);
  }

  /** [52] to [60] */
  #attributeList(cursor: DtdCursor): void {
    const elementName = cursor.name();
    while (cursor.eatSpace() && !cursor.isAt(">")) {
      const name = cursor.name();
      cursor.expectSpace();
      const isTokenized = !cursor.eat("CDATA");
      if (isTokenized && !cursor.eat(...TOKEN_TYPES)) enumeration(cursor);
      cursor.expectSpace();
      let defaultValue: string | undefined;
      if (!cursor.eat("#REQUIRED", "#IMPLIED")) {
        if (cursor.eat("#FIXED")) cursor.expectSpace();
        defaultValue = this.entities.normalize(
          cursor.quoted(),
          this.#ignoring ? () => "" : undefined,
        );
      }
      if (!this.#ignoring) this.attributes.declare(elementName, name, isTokenized, defaultValue);
    }
  }

  /** [70] to [76] */
  #entity(cursor: DtdCursor): void {
    const percent = cursor.eat("%") ?? "";
    if (percent) cursor.expectSpace();
    const name = cursor.nameWithoutColon();
    cursor.expectSpace();
    const text = cursor.isAtQuote ? this.entities.replacementText(cursor.quoted()) : undefined;
    if (text === undefined) {
      externalId(cursor);
      if (!percent && cursor.eatSpace() && cursor.eat("NDATA")) {
        cursor.expectSpace();
        cursor.name();
      }
    }
    if (!this.#ignoring) this.entities.declare(percent + name, text);
  }
}

function close(cursor: DtdCursor): void {
  cursor.eatSpace();
  cursor.expect(">");
}

/** [75], and [83] where the system literal is optional. */
function externalId(cursor: DtdCursor, mayBePublicOnly = false): void {
  if (cursor.expect("SYSTEM", "PUBLIC") === "PUBLIC") {
    cursor.expectSpace();
    const start = cursor.at;
    if (!PUBLIC_ID.test(cursor.quoted())) {
      cursor.at = start;
      cursor.fail("a public identifier");
    }
    const afterId = cursor.at;
    cursor.eatSpace();
    if (mayBePublicOnly && !cursor.isAtQuote) return;
    cursor.at = afterId;
  }
  cursor.expectSpace();
  cursor.quoted();
}

/** [82] */
function notation(cursor: DtdCursor): void {
  cursor.nameWithoutColon();
  cursor.expectSpace();
  externalId(cursor, true);
}

/** [58] and [59] */
function enumeration(cursor: DtdCursor): void {
  const isNotation = cursor.eat("NOTATION");
  if (isNotation) cursor.expectSpace();
  cursor.expect("(");
  do {
    cursor.eatSpace();
    if (isNotation) cursor.name();
    else cursor.nameToken();
    cursor.eatSpace();
  } while (cursor.expect("|", ")") === "|");
}

/** [45], [46] and [51] */
function element(cursor: DtdCursor): void {
  cursor.name();
  cursor.expectSpace();
  if (cursor.expect("EMPTY", "ANY", "(") !== "(") return;
  cursor.eatSpace();
  if (!cursor.eat("#PCDATA")) return contentModel(cursor);
  let names = 0;
  for (cursor.eatSpace(); cursor.eat("|"); cursor.eatSpace(), names++) {
    cursor.eatSpace();
    cursor.name();
  }
  if (names > 0) cursor.expect(")*");
  else cursor.expect(")*", ")");
}

/** [47] to [50], after the first "(". A stack, not recursion, so that no nesting can overflow. */
function contentModel(cursor: DtdCursor): void {
  const separators: (string | undefined)[] = [undefined];
  for (;;) {
    for (cursor.eatSpace(); cursor.eat("("); cursor.eatSpace()) separators.push(undefined);
    cursor.name();
    for (;;) {
      cursor.eat("?", "*", "+");
      if (separators.length === 0) return;
      cursor.eatSpace();
      const separator = separators.pop();
      const found = separator ? cursor.expect(separator, ")") : cursor.expect("|", ",", ")");
      if (found === ")") continue;
      separators.push(found);
      break;
    }
  }
}
