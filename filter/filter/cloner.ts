/**
 * Clones a filter by calling its constructor again. That needs the original's arguments, but a base
 * class sees only those that were passed up to it. So constructor.ts reads the constructor's source
 * text, to find each parameter's `location`: an index into the base class's arguments, or the name
 * of a field. The rule is:
 *
 * - A parameter that is passed to `super` as it is, or that has a default and is stored as it is in
 *   a public field, is carried over.
 * - For any other, make a trial copy. Throw if it differs from the original, and else warn once,
 *   since a private field could still hide a difference.
 *
 * A stored parameter that was left to its default is left to it again. The manual promises that a
 * default such as `seen = new Set()` is not shared, since that would mix up connections. A default
 * that was changed in a way that the source does not show looks like an argument, and is carried over.
 */
import { compare, type Comparison } from "./compare.ts";
import { type Parameter, parametersOf } from "./constructor.ts";

/** The arguments that the base class received. */
type BaseArguments = readonly unknown[];

const ADVICE = "pass its constructor's arguments to super(), override clone(), " +
  "or give a role a function that makes the filter";

/** Clones one filter. The first clone works out how, and later ones only call the constructor. */
export class Cloner<T extends object> {
  readonly #original: T;
  readonly #Class: new (...args: unknown[]) => T;
  readonly #Base: object;
  #parameters: Parameter[] = [];
  /** The parameters that clones leave to their defaults, once the first clone has found them. */
  #omitted: Parameter[] | undefined;

  constructor(original: T, Base: object) {
    this.#original = original;
    this.#Class = original.constructor as new () => T;
    this.#Base = Base;
  }

  /**
   * @param baseArguments What the base class of the clone should receive.
   * @param baseArgumentsOf Returns what the base class of a trial copy did receive.
   */
  clone(baseArguments: BaseArguments, baseArgumentsOf: (copy: T) => BaseArguments): T {
    if (this.#omitted) return this.#make(baseArguments, this.#omitted);

    this.#parameters = parametersOf(this.#Class, this.#Base, baseArguments.length);
    const isOutOfReach = (each: Parameter) => !each.hasDefault && each.location === undefined;
    if (this.#Class.length > baseArguments.length || this.#parameters.some(isOutOfReach)) {
      throw new TypeError(`Cannot clone ${this.#Class.name}: ${ADVICE}`);
    }
    if (this.#parameters.some(({ kind }) => kind !== "passed")) {
      return this.#cloneByTrial(baseArguments, baseArgumentsOf);
    }
    this.#omitted = [];
    return this.#make(baseArguments, []);
  }

  #cloneByTrial(baseArguments: BaseArguments, baseArgumentsOf: (copy: T) => BaseArguments): T {
    const others = this.#parameters.filter(({ kind }) => kind === "other");
    const { defaulted, doubtful, varyingFields } = this.#compareWithDefaults(baseArguments);

    const isLostIn = (copy: T, { kind, location, fields }: Parameter) => {
      const reachesBase = kind === "other" && location !== undefined;
      if (reachesBase && compare(baseArguments, baseArgumentsOf(copy)) === "different") return true;
      return fields.some((field) =>
        !varyingFields.includes(field) && compareField(field, this.#original, copy) === "different"
      );
    };
    const checked = this.#parameters
      .filter((each) => each.kind !== "passed" && !defaulted.includes(each));

    // First try the other parameters at their defaults. If that fails, give them what was made from
    // them, which suits a constructor that fills in its options before it calls `super`.
    let lost = checked;
    for (const omitted of [[...defaulted, ...others.filter(hasDefault)], defaulted]) {
      const copy = this.#tryMake(baseArguments, omitted);
      if (copy === undefined) continue;
      lost = checked.filter((each) => isLostIn(copy, each));
      if (lost.length > 0) continue;
      this.#omitted = omitted;
      this.#warn([...doubtful, ...others]);
      return copy;
    }
    const { name } = this.#Class;
    throw new TypeError(`Cannot clone ${name} without losing ${namesOf(lost)}: ${ADVICE}`);
  }

  /**
   * Makes two copies with only default arguments, and returns:
   *
   * - `defaulted`: the stored parameters that seem to have been left to their defaults.
   * - `doubtful`: those of them for which that is not certain.
   * - `varyingFields`: fields that differ in each new filter, such as a serial number.
   */
  #compareWithDefaults(baseArguments: BaseArguments) {
    const optional = this.#parameters.filter((each) => each.kind !== "passed" && each.hasDefault);
    const first = this.#tryMake(baseArguments, optional);
    const second = this.#tryMake(baseArguments, optional);
    const defaulted: Parameter[] = [];
    const doubtful: Parameter[] = [];
    // A constructor that refuses its defaults cannot have been called with them.
    if (!first || !second) return { defaulted, doubtful, varyingFields: [] as string[] };

    const varyingFields = Object.keys(first)
      .filter((field) => compareField(field, first, second) === "different");
    for (const parameter of optional.filter(({ kind }) => kind === "stored")) {
      const field = parameter.location as string;
      const isOwnState = varyingFields.includes(field) ||
        (parameter.isMutated && valueOf(first, field) !== valueOf(second, field));
      const comparison = isOwnState ? "unknown" : compareField(field, this.#original, first);
      // Two functions cannot be compared, so a function is always taken for an argument.
      const isFunction = typeof valueOf(this.#original, field) === "function";
      if (comparison === "different" || isFunction) continue;
      defaulted.push(parameter);
      if (comparison === "unknown") doubtful.push(parameter);
    }
    return { defaulted, doubtful, varyingFields };
  }

  #make(baseArguments: BaseArguments, omitted: Parameter[]): T {
    const args = this.#parameters.map((parameter) => {
      const { location } = parameter;
      if (location === undefined || omitted.includes(parameter)) return undefined;
      if (typeof location === "number") return baseArguments[location];
      return valueOf(this.#original, location);
    });
    return new this.#Class(...args);
  }

  /** Returns `undefined` if the constructor refuses the arguments. */
  #tryMake(baseArguments: BaseArguments, omitted: Parameter[]): T | undefined {
    try {
      return this.#make(baseArguments, omitted);
    } catch {
      return undefined;
    }
  }

  #warn(parameters: Parameter[]): void {
    if (parameters.length === 0) return;
    const { name } = this.#Class;
    console.warn(`Clones of ${name} may lose what was given as ${namesOf(parameters)}: ${ADVICE}`);
  }
}

function hasDefault(parameter: Parameter): boolean {
  return parameter.hasDefault;
}

function namesOf(parameters: Parameter[]): string {
  return parameters.map(({ name }) => `"${name}"`).join(" or ");
}

function valueOf(object: object, field: string): unknown {
  return (object as Record<string, unknown>)[field];
}

function compareField(field: string, one: object, other: object): Comparison {
  return compare(valueOf(one, field), valueOf(other, field));
}
