/**
 * What a class's constructor does with its parameters, as far as its source text tells. JavaScript
 * offers no other view of a parameter that has a default: `Function.length` does not count it.
 */

export interface Parameter {
  /** The parameter without its default: a name, `...name` or a pattern. */
  readonly binding: string;
  readonly hasDefault: boolean;
  /** Whether it goes to `super(…)` unchanged. */
  readonly isPassed: boolean;
  /** The places of the arguments of `super(…)` that are made from it. */
  readonly reachesArguments: number[];
  /** The place of one that may do in its stead, as `{ ...options, size }` does for `options`. */
  readonly standIn: number | undefined;
  /** The public field that holds it unchanged. */
  readonly heldIn: string | undefined;
  /** The public fields that are made from it. */
  readonly reachesFields: string[];
}

const STRING_OR_COMMENT = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\/\*[^]*?\*\/|\/\/.*/g;
const NAME = /[\p{ID_Start}$_][\p{ID_Continue}$]*/gu;

/** It gives `undefined` for a class that hands its arguments on to the class above it. */
export function parametersOf(Class: object): Parameter[] | undefined {
  const source = Function.prototype.toString.call(Class).replace(STRING_OR_COMMENT, " ");
  const head = listAfter(source, /(?<![.\w$])constructor\s*\(/);
  const body = listAfter(head.rest, /\{/).items.join(";");
  const passed = listAfter(body, /\bsuper\s*\(/).items;
  if (passed.length === 0 || passed[0] === "...arguments") return undefined;
  const fields = [...body.matchAll(/\bthis\.([\w$]+)\s*=(?!=)\s*([^;]*)/g)];
  return head.items.filter(Boolean).map((text) => {
    const [, binding = text, fallback = ""] =
      /^(\{[^]*?\}|\[[^]*?\]|[^=\s]+)\s*(=[^]*)?/.exec(text) ?? [];
    const names: string[] = binding.match(NAME) ?? [];
    const isIn = (code: string) => code.match(NAME)?.some((name) => names.includes(name));
    // A default such as `new Set()` is state, which two filters must not come to share.
    const isState = /^=\s*(?:new\b|\[)/.test(fallback);
    const isObject = binding.startsWith("{") ||
      [`...${binding}`, `${binding}.`, `${binding}?.`].some((use) => body.includes(use));
    const reachesArguments = [...passed.keys()].filter((place) => isIn(passed[place]));
    const isPassed = passed.includes(binding);
    return {
      binding,
      hasDefault: fallback !== "",
      isPassed,
      reachesArguments,
      standIn: isPassed
        ? passed.indexOf(binding)
        : reachesArguments.find((place) => isObject || !/^(?:[{[]|new\b)/.test(passed[place])),
      heldIn: isState ? undefined : fields.find(([, , value]) => value.trim() === binding)?.[1],
      reachesFields: fields.filter(([, , value]) => isIn(value)).map(([, field]) => field),
    };
  });
}

/** The items between the bracket that ends `opening` and its partner, and the code after that. */
function listAfter(code: string, opening: RegExp): { items: string[]; rest: string } {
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
