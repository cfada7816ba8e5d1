/**
 * A recursive-descent parser for a DOCTYPE. Numbers in brackets are productions of XML 1.0.
 *
 * Nothing is validated against the DTD, so element and notation declarations are checked for syntax
 * and then forgotten. Entity and attribute-list declarations are recorded, since they change how
 * the document reads.
 */
import { checkTarget } from "../chars.ts";
import type { AttributeLists } from "./attributes.ts";
import { DtdCursor } from "./cursor.ts";
import type { Entities } from "./entities.ts";

export interface DeclarationEvents {
  comment?(text: string): void;
  processingInstruction?(target: string, data: string): void;
}

const PUBLIC_ID = /^[-'()+,./:=?;!*#@$_%a-zA-Z0-9 \r\n]*$/;
// The first that matches is taken, so "IDREFS" must come before "IDREF" and "ID".
const TOKEN_TYPES = ["IDREFS", "IDREF", "ID", "ENTITY", "ENTITIES", "NMTOKENS", "NMTOKEN"];

export class Declarations {
  /**
   * §5.1: set after a reference to a parameter entity that was not read. That entity might have
   * declared the same names first, so later declarations are checked but not recorded.
   */
  #ignoring = false;

  constructor(
    readonly entities: Entities,
    readonly attributes: AttributeLists,
    readonly events: DeclarationEvents,
  ) {}

  /** The whole DOCTYPE [28]. */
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

  /** One item of the internal subset: [28a] and [29]. */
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

  /** The rest of a comment [15]. */
  #comment(cursor: DtdCursor): void {
    const text = cursor.until("--");
    cursor.expect(">");
    this.events.comment?.(text);
  }

  /** The rest of a processing instruction [16]. */
  #processingInstruction(cursor: DtdCursor): void {
    const target = cursor.name();
    checkTarget(target);
    if (!cursor.isAt("?>")) cursor.expectSpace();
    const data = cursor.until("?>");
    this.events.processingInstruction?.(target, data);
  }

  /** The inside of `<!ATTLIST …>`: [52] to [60]. */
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

  /** The inside of `<!ENTITY …>`: [70] to [76]. */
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

/** A SYSTEM or PUBLIC identifier [75]. A notation may leave out the system literal [83]. */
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

/** The inside of `<!NOTATION …>` [82]. */
function notation(cursor: DtdCursor): void {
  cursor.nameWithoutColon();
  cursor.expectSpace();
  externalId(cursor, true);
}

/** An attribute type that lists its values: [58] and [59]. */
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

/** The inside of `<!ELEMENT …>`: [45], [46] and [51]. */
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

/**
 * A content model such as `(a, (b | c)*)`, after its first "(": [47] to [50]. It uses a stack
 * rather than recursion, so that no nesting can overflow the call stack.
 */
function contentModel(cursor: DtdCursor): void {
  // For each open group, its separator once that is known. A group may not mix "," and "|".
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
