/**
 * What a class's constructor does with its parameters, as far as its source text tells. JavaScript
 * offers no other view of a parameter that has a default: `Function.length` does not count it.
 */
import { codeOf, listAfter, usesIn, variableOf } from "./source.ts";

export interface Parameter {
  /** The parameter without its default: a name, `...name` or a pattern. */
  readonly binding: string;
  readonly hasDefault: boolean;
  /** Whether it goes to `super(…)` whole: as it is, or as in `{ ...options, size }`. */
  readonly isPassed: boolean;
  /** The places of the arguments of `super(…)` that are made from it. */
  readonly reachesArguments: number[];
  /** The place of one that may do in its stead, as `size ?? 4` does for `size`. */
  readonly standIn: number | undefined;
  /** The public field that it is assigned to. */
  readonly heldIn: string | undefined;
  /** Whether the class writes into the object in that field, so that it matters who shares it. */
  readonly isState: boolean;
  /** The public fields that are made from it. */
  readonly reachesFields: string[];
  /** Whether some of it goes only where nobody can look, such as a `#private` field. */
  readonly isHidden: boolean;
}

interface Assignment {
  readonly to: string;
  readonly from: string;
}

interface Body {
  readonly passed: string[];
  readonly fields: Assignment[];
  readonly locals: Assignment[];
  /** The statements that are none of those, and no check that throws. */
  readonly rest: string[];
}

const BINDING = String.raw`(\{[^]*?\}|\[[^]*?\]|[^=\s(#]+)\s*`;
const PARAMETER = new RegExp(`^${BINDING}(=|$)`);
const ASSIGNMENT = new RegExp(String.raw`^[\s}]*(?:(?:const|let|var)\b\s*)?${BINDING}=(?!=)([^]*)`);
const WRITE_INTO =
  /\bthis\.([\w$]+)(?:\.[\w$]+|\[[^\]]*\])+\s*(?:\+\+|--|[-+*|?]{0,2}=(?!=)|(?<=\.(?:push|add|set))\()/g;
const SUPER = /\bsuper\s*\(/;

/** It gives `undefined` for a class that hands its arguments on to the class above it. */
export function parametersOf(Class: object): Parameter[] | undefined {
  const code = codeOf(Class);
  const head = listAfter(code, /(?<![.\w$])constructor\s*\(/);
  const body = bodyOf(listAfter(head.rest, /\{/).items.join(";"));
  if (body.passed.length === 0 || body.passed[0] === "...arguments") return undefined;
  const written = [...code.matchAll(WRITE_INTO)].map(([, field]) => field);
  return head.items.filter(Boolean).map((text, place) => {
    const parameter = follow(text, place, body);
    return { ...parameter, isState: written.includes(parameter.heldIn!) };
  });
}

function bodyOf(code: string): Body {
  const { items: passed, rest: after } = listAfter(code, SUPER);
  const body: Body = { passed, fields: [], locals: [], rest: [] };
  for (const statement of `${code.slice(0, code.search(SUPER))};${after}`.split(";")) {
    const [, to, from] = ASSIGNMENT.exec(statement) ?? [];
    if (/^this\.[\w$]+$/.test(to)) body.fields.push({ to: to.slice(5), from: from.trim() });
    else if (to && !to.startsWith("this")) body.locals.push({ to, from });
    else if (!/\bthrow\b/.test(statement) || /\bthis\b/.test(statement)) body.rest.push(statement);
  }
  return body;
}

function follow(text: string, place: number, body: Body): Omit<Parameter, "isState"> {
  const { passed, fields, locals, rest } = body;
  const [, binding = text, equals] = PARAMETER.exec(text) ?? [];
  const variables = usesIn(binding);
  const uses = (...code: string[]) =>
    code.flatMap(usesIn).filter((use) => variables.includes(variableOf(use)));
  const isIn = (code: string) => uses(code).length > 0;
  for (const { to, from } of locals) if (isIn(from)) variables.push(...usesIn(to).map(variableOf));

  const shown = uses(...passed, ...fields.map(({ from }) => from));
  const isShown = (use: string) => shown.includes(use) || shown.includes(variableOf(use));
  for (const { to, from } of locals.toReversed()) {
    if (uses(to).every(isShown)) shown.push(...uses(from));
  }

  const whole = passed.findIndex((code) =>
    code === binding || listAfter(code, /^\{/).items.includes(`...${binding}`)
  );
  const reachesArguments = [...passed.keys()].filter((at) => isIn(passed[at]));
  const isObject = binding.startsWith("{") || variables.length > 1 ||
    shown.some((use) => use.includes("."));
  const standIns = reachesArguments.filter((at) => isObject || !/^(?:[{[]|new\b)/.test(passed[at]));
  return {
    binding,
    hasDefault: Boolean(equals),
    isPassed: whole >= 0,
    reachesArguments,
    standIn: whole >= 0 ? whole : standIns.includes(place) ? place : standIns[0],
    heldIn: fields.find(({ from }) => from === binding)?.to,
    reachesFields: fields.filter(({ from }) => isIn(from)).map(({ to }) => to),
    isHidden: !uses(...rest).every(isShown),
  };
}
