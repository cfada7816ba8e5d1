/**
 * Finds where the arguments of a filter's constructor can be found again. This takes the source
 * text, since JavaScript has no other way to see a parameter that has a default.
 */
import { codeOf, listAfter, variablesIn } from "./source.ts";

export interface Parameter {
  /** The parameter as it is written, without its default. */
  readonly name: string;
  readonly hasDefault: boolean;
  /**
   * `"passed"` if it reaches the base class as it is, `"stored"` if it is kept as it is in a public
   * field, and otherwise `"other"`.
   */
  readonly kind: "passed" | "stored" | "other";
  /**
   * Where its value is: an index into the arguments of the base class, or the name of a field. For
   * `"other"`, this is a value that was made from it, if there is one.
   */
  readonly location: number | string | undefined;
  /** The public fields that are assigned a value that is made from it. */
  readonly fields: string[];
  /** Whether it is stored, and the class writes into it, as in `this.seen.add(…)`. */
  readonly isMutated: boolean;
}

const SUPER = /\bsuper\s*\(/;
/** A parameter: a pattern or a name, and then perhaps the `=` of a default. */
const PARAMETER = /^(\{[^]*?\}|\[[^]*?\]|[^=\s]+)\s*(=|$)/;
/** `this.field = value`. */
const FIELD_ASSIGNMENT = /^[\s}]*this\.([\w$]+)\s*=(?!=)([^]*)/;
/** A write to a property of `this.field`, or a call of its `push`, `add` or `set`. */
const FIELD_MUTATION =
  /\bthis\.([\w$]+)(?:\.[\w$]+|\[[^\]]*\])+\s*(?:\+\+|--|[-+*|?]{0,2}=(?!=)|(?<=\.(?:push|add|set))\()/g;

/**
 * Returns the parameters of `Class`, each followed up through every `super(…)` call to `Base`,
 * which received `baseArgumentCount` arguments.
 */
export function parametersOf(Class: unknown, Base: object, baseArgumentCount: number): Parameter[] {
  if (Class === Base || typeof Class !== "function") {
    return Array.from({ length: baseArgumentCount }, (_, index) => baseParameter(index));
  }
  const inherited = parametersOf(Object.getPrototypeOf(Class), Base, baseArgumentCount);
  const source = readConstructor(Class);
  const { superArguments } = source;
  // With no constructor of its own, a class takes the parameters of its parent.
  if (superArguments.length === 0 || superArguments[0] === "...arguments") return inherited;

  return source.parameters.flatMap((text, index) => {
    const isRestPassed = text.startsWith("...") && superArguments.includes(text);
    if (isRestPassed) return inherited.slice(superArguments.indexOf(text));
    return [classify(text, index, source, inherited)];
  });
}

function baseParameter(location: number): Parameter {
  return { name: "", hasDefault: false, kind: "passed", location, fields: [], isMutated: false };
}

interface ConstructorSource {
  readonly parameters: string[];
  readonly beforeSuper: string;
  /** It is empty if there is no call, and `[""]` for `super()`. */
  readonly superArguments: string[];
  readonly assignments: { field: string; value: string }[];
  readonly mutatedFields: string[];
}

function readConstructor(Class: object): ConstructorSource {
  const code = codeOf(Class);
  const head = listAfter(code, /(?<![.\w$])constructor\s*\(/);
  // A minifier joins statements with commas.
  const body = listAfter(head.rest, /\{/).items.join(";");
  const superCall = listAfter(body, SUPER);
  return {
    parameters: head.items.filter((text) => text !== ""),
    beforeSuper: body.slice(0, body.search(SUPER)),
    superArguments: superCall.items,
    assignments: superCall.rest.split(";").flatMap((statement) => {
      const match = FIELD_ASSIGNMENT.exec(statement);
      return match ? [{ field: match[1], value: match[2].trim() }] : [];
    }),
    mutatedFields: [...code.matchAll(FIELD_MUTATION)].map((match) => match[1]),
  };
}

function classify(
  text: string,
  index: number,
  source: ConstructorSource,
  inherited: Parameter[],
): Parameter {
  const { superArguments, assignments } = source;
  const [, name = text, equalsSign] = PARAMETER.exec(text) ?? [];
  const variables = variablesIn(name);
  const isUsedIn = (code: string) => variablesIn(code).some((each) => variables.includes(each));
  const common = {
    name,
    hasDefault: equalsSign === "=" || name.startsWith("..."),
    fields: assignments.filter(({ value }) => isUsedIn(value)).map(({ field }) => field),
    isMutated: false,
  };

  // `super({ ...options, size })` counts as passing `options`, since nothing of it is left out.
  const passedAt = superArguments.findIndex((argument) =>
    argument === name || listAfter(argument, /^\{/).items.includes(`...${name}`)
  );
  const parent: Parameter | undefined = inherited[passedAt];
  if (parent && parent.kind !== "other") {
    return { ...parent, name, hasDefault: common.hasDefault || parent.hasDefault };
  }

  const field = assignments.find(({ value }) => value === name)?.field;
  if (field !== undefined) {
    const isMutated = source.mutatedFields.includes(field);
    return { ...common, kind: "stored", location: field, isMutated };
  }

  if (passedAt >= 0) {
    // The parent makes something else of it, or takes no such parameter.
    return {
      ...common,
      kind: "other",
      hasDefault: common.hasDefault || (parent?.hasDefault ?? true),
      location: parent?.location,
      fields: [...common.fields, ...parent?.fields ?? []],
    };
  }

  // An argument of `super` is made from it directly, or else perhaps through a local variable.
  let usedAt = superArguments.findIndex(isUsedIn);
  if (isUsedIn(superArguments[index] ?? "") || (usedAt < 0 && isUsedIn(source.beforeSuper))) {
    usedAt = index;
  }
  return { ...common, kind: "other", location: inherited[usedAt]?.location };
}
