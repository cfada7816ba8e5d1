/**
 * The functions that we add to the engine: the operations on lists that `rewrite.ts`
 * calls, and replacements for standard functions that the engine gets wrong. They have a namespace
 * of their own, so other users of the engine in the same program are not affected.
 */
import fontoxpath, { type FunctionNameResolver } from "npm:fontoxpath@^3.34.0";
import { formatInteger } from "./format_integer.ts";
import { except, inDocumentOrder, innermost, intersect, outermost } from "./node_lists.ts";

export const FUNCTIONS_NAMESPACE = "urn:wheelhouse:xpath";
const STANDARD_NAMESPACE = "http://www.w3.org/2005/xpath-functions";

interface Definition {
  readonly parameters: string[];
  readonly returns: string;
  /** An empty optional argument arrives as `null`. */
  readonly call: (...values: never[]) => unknown;
}

const LIST_FUNCTIONS: Record<string, Definition> = {
  "sort": { parameters: ["array(*)"], returns: "node()*", call: inDocumentOrder },
  "intersect": { parameters: ["array(*)", "array(*)"], returns: "node()*", call: intersect },
  "except": { parameters: ["array(*)", "array(*)"], returns: "node()*", call: except },
  "innermost": { parameters: ["array(*)"], returns: "node()*", call: innermost },
  "outermost": { parameters: ["array(*)"], returns: "node()*", call: outermost },
  "distinct-text": {
    parameters: ["xs:string*"],
    returns: "xs:string*",
    call: (texts: string[]) => [...new Set(texts)],
  },
};

const REPLACEMENTS: Record<string, Definition> = {
  // The engine takes all of Unicode's spaces for white space, and XML has only four.
  "normalize-space": {
    parameters: ["xs:string?"],
    returns: "xs:string",
    call: (text: string | null) => wordsOf(text).join(" "),
  },
  "tokenize": { parameters: ["xs:string?"], returns: "xs:string*", call: wordsOf },
  // The engine gives UTF-16 code units.
  "string-to-codepoints": {
    parameters: ["xs:string?"],
    returns: "xs:integer*",
    call: (text: string | null) => Array.from(text ?? "", (character) => character.codePointAt(0)),
  },
  // The engine ignores a pattern of digits.
  "format-integer": {
    parameters: ["xs:integer?", "xs:string"],
    returns: "xs:string",
    call: formatInteger,
  },
};

let isRegistered = false;

/** Adds the functions to the engine. The first query does this, so that importing does nothing. */
export function registerFunctions(): void {
  if (isRegistered) return;
  isRegistered = true;
  for (const [localName, definition] of Object.entries({ ...LIST_FUNCTIONS, ...REPLACEMENTS })) {
    fontoxpath.registerCustomXPathFunction(
      { namespaceURI: FUNCTIONS_NAMESPACE, localName },
      definition.parameters,
      definition.returns,
      (_context, ...values) => definition.call(...values as never[]),
    );
  }
}

/** Sends a call of a standard function to its replacement, if it has one. */
export const resolveFunctionName: FunctionNameResolver = ({ prefix, localName }, arity) => {
  // For `null`, which its types do not admit, the engine looks the prefix up as usual.
  if (prefix && prefix !== "fn") return null!;
  const isReplaced = Object.hasOwn(REPLACEMENTS, localName) &&
    REPLACEMENTS[localName].parameters.length === arity;
  return { namespaceURI: isReplaced ? FUNCTIONS_NAMESPACE : STANDARD_NAMESPACE, localName };
};

function wordsOf(text: string | null): string[] {
  return text?.match(/[^ \t\r\n]+/g) ?? [];
}
