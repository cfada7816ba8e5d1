/** Just enough of JavaScript's grammar to find the way through the source text of a class. */

const OPAQUE = new RegExp(
  [
    /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\[^]|[^`\\])*`/,
    /\/\*[^]*?\*\/|\/\/.*/,
    // A slash where a value is due starts a regular expression.
    /\/(?<=(?:[=(,:;!&|?{[>]|\breturn)\s*\/)(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n[])+\/\w*/,
  ].map(({ source }) => source).join("|"),
  "g",
);
/** A variable, with the first property that is taken from it. */
const USE = /(?<![\p{ID_Continue}$#]|[^.]\.)[\p{ID_Start}$_][\p{ID_Continue}$]*(?:\??\.[\w$]+)?/gu;

/** The source with no comments and no literal text. Of a template, the expressions stay. */
export function codeOf(Class: object): string {
  return Function.prototype.toString.call(Class).replace(
    OPAQUE,
    (text) => text[0] === "`" ? `(${text.match(/(?<=\$)\{[^{}]*\}/g) ?? ""})` : " ",
  );
}

/** What the code reads, such as `size` and `options.max`. */
export function usesIn(code: string): string[] {
  return (code.match(USE) ?? []).map((use) => use.replace("?", ""));
}

export function variableOf(use: string): string {
  return use.split(".")[0];
}

/** The items between the bracket that ends `opening` and its partner, and the code after that. */
export function listAfter(code: string, opening: RegExp): { items: string[]; rest: string } {
  const match = opening.exec(code);
  const items: string[] = [];
  let start = match ? match.index + match[0].length : code.length;
  for (let at = start, depth = 1; at < code.length; at++) {
    if ("([{".includes(code[at])) depth++;
    else if (")]}".includes(code[at])) depth--;
    if (depth > 1 || (depth === 1 && code[at] !== ",")) continue;
    items.push(code.slice(start, at).trim());
    start = at + 1;
    if (depth === 0) return { items, rest: code.slice(start) };
  }
  return { items: [], rest: "" };
}
