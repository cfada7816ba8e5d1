/**
 * The errors of reading and writing XML. `XmlError` is what users see, and `Fault` is the form in
 * which an error travels inside the parser and the serializer.
 */
import { quote } from "../_bytes.ts";
import { FilterError } from "../filter.ts";

/**
 * The kinds of {@linkcode XmlError}.
 *
 * @category XML
 */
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
 * @example Find where a document is wrong
 * ```ts
 * import { parseXml, XmlError } from "@wheelhouse/poe";
 *
 * try {
 *   parseXml("<a>\n</b>");
 * } catch (error) {
 *   if (error instanceof XmlError) console.log(error.code, error.line); // MISMATCHED_TAG 2
 * }
 * ```
 *
 * @category XML
 */
export class XmlError extends FilterError {
  /** The name of the class. */
  override name = "XmlError";
  /** The kind of error. */
  declare readonly code: XmlErrorCode;
  /** The line of the input, from 1. It is 0 for an error in writing. */
  readonly line: number;
  /** The character in that line, from 1. It is 0 for an error in writing. */
  readonly column: number;
  /** The input around the error. */
  readonly snippet: string;
  /**
   * The name of the encoding, if the error is that the runtime cannot decode it. A `BAD_ENCODING`
   * error without it means that the bytes do not match their encoding.
   */
  declare readonly unsupportedEncoding?: string;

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

/** A kind of refused input that some option of the reader would accept. */
export type Remedy =
  | "doctype"
  | "encoding"
  | "entities"
  | "namespaces"
  | "leadingSpace"
  | "surrogatePairs"
  | "controls";

/**
 * Returns the sentence that tells a user which option to set, or `undefined` if there is none. The
 * caller of the reader supplies it, since XML and XML-RPC offer different options.
 */
export type Advise = (remedy: Remedy) => string | undefined;

/** Where in the input an error lies. */
export interface Place {
  line: number;
  column: number;
  snippet: string;
}

/**
 * An error as the inner layers throw it. They know a byte offset at most, so the reader or the
 * serializer catches it and makes the `XmlError`, with the line, the column and any advice.
 */
export class Fault {
  #remedy: Remedy | undefined;
  /** Becomes `XmlError.unsupportedEncoding`. */
  unsupportedEncoding: string | undefined;

  /** `at` is a byte offset. Without one, the fault lies at the start of the current token. */
  constructor(readonly code: XmlErrorCode, readonly reason: string, public at?: number) {}

  /** Notes that an option would accept the input. */
  withRemedy(remedy: Remedy): this {
    this.#remedy = remedy;
    return this;
  }

  /** Returns the whole message. `action` completes "Cannot …", as "read XML" does. */
  describe(action: string, advise?: Advise): string {
    // The reason for a crossed limit is a whole message already.
    if (this.code === "LIMIT_EXCEEDED") return this.reason;
    const advice = this.#remedy && advise?.(this.#remedy);
    return `Cannot ${action}: ${this.reason}${advice ? `; ${advice}` : ""}`;
  }

  /** Makes the error that users see. */
  toError(action: string, place?: Place, advise?: Advise): XmlError {
    const error = new XmlError(this.code, this.describe(action, advise), place);
    const { unsupportedEncoding } = this;
    if (unsupportedEncoding !== undefined) Object.assign(error, { unsupportedEncoding });
    return error;
  }
}

/** Makes the fault for a reference to an entity whose text is not known. */
export function undeclaredEntity(name: string, why = "is not declared"): Fault {
  const reason = `the entity ${quote(`&${name};`)} ${why}`;
  return new Fault("BAD_REFERENCE", reason).withRemedy("entities");
}
