/** Finds the examples in a page or in doc comments, and the results that they show. */

export interface Example {
  /** The line of the opening fence, counted from 1. */
  line: number;
  /** The code, after enough blank lines to keep the line numbers of the file that it came from. */
  code: string;
  /** False for a block marked `ts no-run`, which is only type-checked. */
  runs: boolean;
}

/** What one call of `console.log` in an example is said to print. */
export interface ShownResult {
  line: number;
  text: string;
}

/** A string, a line comment or a parenthesis. Strings are matched so that their text is skipped. */
const TOKEN = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\.|[^`\\])*`|\/\/.*|[()]/g;

/** Returns the `ts` blocks of a Markdown page, or of the doc comments in a TypeScript file. */
export function examplesIn(path: string, text: string): Example[] {
  const fence = path.endsWith(".md") ? /^(\s*)```ts\b(.*)/ : /^(\s*\* +)```ts\b(.*)/;
  const lines = text.split("\n");
  const examples: Example[] = [];
  for (const [index, line] of lines.entries()) {
    const [, margin, attributes] = fence.exec(line) ?? [];
    if (margin === undefined) continue;
    const rest = lines.slice(index + 1).map((line) => line.slice(margin.length));
    const body = rest.slice(0, rest.findIndex((line) => line.startsWith("```")));
    examples.push({
      line: index + 1,
      code: "\n".repeat(index + 1) + body.join("\n") + "\n",
      runs: attributes.trim() !== "no-run",
    });
  }
  return examples;
}

/**
 * Returns the results that an example shows. A result is the comment at the end of the line on which
 * a call of `console.log` ends, or else the comment lines directly below that line.
 */
export function shownResults(code: string): ShownResult[] {
  const results: ShownResult[] = [];
  for (const call of code.matchAll(/console\.log(?=\()/g)) {
    const [restOfLine, ...below] = afterCall(code.slice(call.index)).split("\n");
    const trailing = restOfLine.match(TOKEN)?.find(isComment);
    const comments = trailing ? [trailing] : below.slice(0, below.findIndex((l) => !isComment(l)));
    if (comments.length === 0) continue;
    results.push({
      line: code.slice(0, call.index).split("\n").length,
      text: comments.map((comment) => comment.trim().slice("//".length)).join("\n"),
    });
  }
  return results;
}

/** Compares text exactly, except that all white space is alike and "…" stands for anything. */
export function matches(shown: string, printed: string): boolean {
  const pattern = oneLine(shown).split("…").map(RegExp.escape).join(".*");
  return new RegExp(`^${pattern}$`).test(oneLine(printed));
}

export function oneLine(text: string): string {
  return text.trim().replace(/[ \t\r\n]+/g, " ");
}

/** Returns what follows the closing parenthesis of the call with which `code` starts. */
function afterCall(code: string): string {
  let depth = 0;
  for (const token of code.matchAll(TOKEN)) {
    if (token[0] === "(") depth++;
    if (token[0] === ")" && --depth === 0) return code.slice(token.index + 1);
  }
  return "";
}

function isComment(text: string): boolean {
  return text.trimStart().startsWith("//");
}
