/**
 * Cloning calls a filter's constructor again, but a base class sees only the arguments that were
 * passed up to it. The others are recovered from the fields that hold them. One that cannot be is
 * left to its default, and a clone that then differs from its original is refused. Where nobody can
 * tell, as with a `#private` field, the default may be just what was meant, so there is a warning.
 */
import { type Parameter, parametersOf } from "./constructor.ts";

type Fields = Record<string, unknown>;
type Likeness = "same" | "unknown" | "different";

const ADVICE = "pass its constructor's arguments to super(), override clone(), " +
  "or give a role a function that makes the filter";

/** The way to clone one filter, worked out once. */
export class Cloner<T extends object> {
  readonly #original: T;
  /** The parameters of each constructor, from the base's heir down to the filter's own class. */
  readonly #lineage: Parameter[][] = [];
  /** Those that come from the caller, and can be had back from neither a field nor the base. */
  readonly #lost: Parameter[] = [];
  #hasWarned = false;

  constructor(original: T, Base: object) {
    this.#original = original;
    let isFromCaller = (_place: number) => true;
    let Class: object | null = original.constructor;
    for (; Class !== Base && typeof Class === "function"; Class = Object.getPrototypeOf(Class)) {
      const parameters = parametersOf(Class);
      if (parameters === undefined) continue;
      this.#lineage.unshift(parameters);
      const open = parameters.filter((each, place) => !each.heldIn && isFromCaller(place));
      this.#lost.push(...open.filter((each) => !each.isPassed));
      isFromCaller = (place) =>
        open.some((each) =>
          each.reachesArguments.some((at) => isRest(each) ? place >= at : place === at)
        );
    }
  }

  /** `given` is what the base's constructor should get, and `givenTo` tells what it did get. */
  clone(given: readonly unknown[], givenTo: (copy: T) => readonly unknown[]): T {
    const Class = this.#original.constructor as new (...args: unknown[]) => T;
    const lost = this.#lost;
    const isNeeded = (each: Parameter) =>
      !each.hasDefault && each.standIn === undefined && !isRest(each);
    if (Class.length > given.length || lost.some(isNeeded)) {
      throw new TypeError(`Cannot clone ${Class.name}: ${ADVICE}`);
    }
    const copy = new Class(...this.#lineage.reduce(this.#argumentsOf, given));
    if (lost.length === 0) return copy;

    const fields = this.#lineage.flat()
      .flatMap((each) => lost.includes(each) ? each.reachesFields : each.heldIn ?? []);
    const valuesIn = (filter: T) => fields.map((field) => (filter as Fields)[field]);
    const likeness = compare([given, valuesIn(this.#original)], [givenTo(copy), valuesIn(copy)]);
    const names = lost.map(({ binding }) => `"${binding}"`).join(" or ");
    if (likeness === "different") {
      throw new TypeError(`Cannot clone ${Class.name} without losing ${names}: ${ADVICE}`);
    }
    const isUnseen = lost.some((each) => each.reachesArguments.length === 0);
    if (!this.#hasWarned && (likeness === "unknown" || isUnseen)) {
      this.#hasWarned = true;
      console.warn(`Clones of ${Class.name} may lose what was given as ${names}: ${ADVICE}`);
    }
    return copy;
  }

  /** The arguments of one constructor, from those of the constructor above it. */
  readonly #argumentsOf = (above: readonly unknown[], parameters: Parameter[]) =>
    parameters.flatMap((parameter) => {
      const { isPassed, standIn = above.length, heldIn } = parameter;
      if (isRest(parameter)) return above.slice(standIn);
      if (!heldIn || (isPassed && above[standIn] !== undefined)) return [above[standIn]];
      return [(this.#original as Fields)[heldIn]];
    });
}

function isRest({ binding }: Parameter): boolean {
  return binding.startsWith("...");
}

/** Plain data is compared by value. A function or an instance can hide a difference. */
function compare(one: unknown, other: unknown, depth = 6): Likeness {
  if (Object.is(one, other)) return "same";
  if (Object(one) !== one || Object(other) !== other) return "different";
  if (depth === 0) return "unknown";
  const found = Object.keys({ ...one as Fields, ...other as Fields })
    .map((key) => compare((one as Fields)[key], (other as Fields)[key], depth - 1));
  if (found.includes("different")) return "different";
  const isPlain = Array.isArray(one) || Object.getPrototypeOf(one) === Object.prototype;
  return isPlain && !found.includes("unknown") ? "same" : "unknown";
}
