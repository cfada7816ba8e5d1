import { quote } from "../_bytes.ts";
import { FilterError } from "../filter.ts";

/** The kinds of {@linkcode XmlError}. */
export type XmlErrorCode =
  | "SYNTAX"
  | "BAD_NAME"
  | "BAD_CHARACTER"
  | "BAD_ENCODING"
  | "BAD_REFERENCE"
  | "BAD_NAMESPACE"
  | "BAD_DOCTYPE"
  | "DOCTYPE_REFUSED"
  | "DUPLICATE_ATTRIBUTE"
  | "MISMATCHED_TAG"
  | "LIMIT_EXCEEDED"
  | "TRUNCATED";

/**
 * XML that is not well formed, that crosses a limit, or that cannot be written.
 *
 * ```ts
 * import { parseXml, XmlError } from "@wheelhouse/poe";
 *
 * try {
 *   parseXml("<a>\n</b>");
 * } catch (error) {
 *   if (error instanceof XmlError) console.log(error.code, error.line); // MISMATCHED_TAG 2
 * }
 * ```
 */
export class XmlError extends FilterError {
  /** The name of the class. */
  override name = "XmlError";
  /** The kind of fault. */
  declare readonly code: XmlErrorCode;
  /** The line of the input, from 1. It is 0 for a fault in writing. */
  readonly line: number;
  /** The character in that line, from 1. It is 0 for a fault in writing. */
  readonly column: number;
  /** The input around the fault. */
  readonly snippet: string;

  /** Makes an error. The place, if given, is added to the message. */
  constructor(
    code: XmlErrorCode,
    message: string,
    place?: { line: number; column: number; snippet: string },
  ) {
    const near = place?.snippet ? `, near ${quote(place.snippet)}` : "";
    super(code, place ? `${message} (line ${place.line}, column ${place.column}${near})` : message);
    this.line = place?.line ?? 0;
    this.column = place?.column ?? 0;
    this.snippet = place?.snippet ?? "";
  }
}

/** What to tell a user whose input a parser option would read. */
const ADVICE = {
  doctype: 'set "doctype" to "parse" if this input is expected',
  encoding: 'if you know the encoding, give it as the "encoding" option',
  entities: 'give its text in the "entities" option',
  namespaces: 'declare it, or give it in the "namespaces" option',
};

/** A fault on its way to the reader or the serializer, which makes an `XmlError` of it. */
export class Fault {
  #option: keyof typeof ADVICE | undefined;

  /** `at` is a byte offset. Without one, the fault lies at the start of the current token. */
  constructor(readonly code: XmlErrorCode, readonly reason: string, public at?: number) {}

  /** Notes the parser option that would read the input. */
  mendedBy(option: keyof typeof ADVICE): this {
    this.#option = option;
    return this;
  }

  /** A limit's reason is a whole sentence already. */
  describe(action: string, hasParserOptions = false): string {
    if (this.code === "LIMIT_EXCEEDED") return this.reason;
    const advice = hasParserOptions && this.#option ? `; ${ADVICE[this.#option]}` : "";
    return `Cannot ${action}: ${this.reason}${advice}`;
  }
}

export function undeclaredEntity(name: string, why = "is not declared"): Fault {
  const reason = `the entity ${quote(`&${name};`)} ${why}`;
  return new Fault("BAD_REFERENCE", reason).mendedBy("entities");
}
