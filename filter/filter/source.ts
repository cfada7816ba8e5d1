/** Just enough of JavaScript's grammar to find the parts of a constructor in its source text. */

const STRING = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\[^]|[^`\\])*`/;
const COMMENT = /\/\*[^]*?\*\/|\/\/.*/;
/** A slash starts a regular expression where a value is due, and is a division elsewhere. */
const REGEXP =
  /\/(?<=(?:[=(,:;!&|?{[>]|\breturn)\s*\/)(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n[])+\/\w*/;
/** A name that does not follow a dot or `#`, so that it is a variable and not a property. */
const VARIABLE = /(?<![\p{ID_Continue}$#]|[^.]\.)[\p{ID_Start}$_][\p{ID_Continue}$]*/gu;

/**
 * Returns the source of a class with its comments and literal text blanked out, so that every
 * bracket and comma that is left is code. The `${…}` parts of a template are kept.
 */
export function codeOf(Class: object): string {
  const notCode = new RegExp(`${STRING.source}|${COMMENT.source}|${REGEXP.source}`, "g");
  return Function.prototype.toString.call(Class).replace(notCode, (text) => {
    const isTemplate = text.startsWith("`");
    return isTemplate ? `(${text.match(/(?<=\$)\{[^{}]*\}/g) ?? ""})` : " ";
  });
}

export function variablesIn(code: string): string[] {
  return code.match(VARIABLE) ?? [];
}

/**
 * Finds `opening`, which ends in a bracket, and splits what is inside that bracket at its top-level
 * commas. Returns those items, and the code after the closing bracket.
 */
export function listAfter(code: string, opening: RegExp): { items: string[]; rest: string } {
  const match = opening.exec(code);
  const items: string[] = [];
  let itemStart = match ? match.index + match[0].length : code.length;
  let depth = 1;
  for (let at = itemStart; at < code.length; at++) {
    if ("([{".includes(code[at])) depth++;
    else if (")]}".includes(code[at])) depth--;
    const endsItem = depth === 0 || (depth === 1 && code[at] === ",");
    if (!endsItem) continue;
    items.push(code.slice(itemStart, at).trim());
    itemStart = at + 1;
    if (depth === 0) return { items, rest: code.slice(itemStart) };
  }
  return { items: [], rest: "" };
}
