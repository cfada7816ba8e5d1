/**
 * Cloning calls a filter's constructor again, but a base class sees only the arguments that were
 * passed up to it. Any other is left to its default if that gives the same filter, and else is
 * taken from the field that holds it. The source text only suggests this: a trial copy is compared
 * with the original, and a difference is refused. Where nobody can tell, as with a `#private`
 * field, the default may be just what was meant, so there is a warning.
 */
import { type Parameter, parametersOf } from "./constructor.ts";

type Fields = Record<string, unknown>;
type Likeness = "same" | "unknown" | "different";

const ADVICE = "pass its constructor's arguments to super(), override clone(), " +
  "or give a role a function that makes the filter";

/** The way to clone one filter, worked out once. */
export class Cloner<T extends object> {
  readonly #original: T;
  readonly #Class: new (...args: unknown[]) => T;
  /** The parameters of each constructor, from the base's heir down to the filter's own class. */
  readonly #lineage: Parameter[][] = [];
  /** Those that come from the caller and do not reach the base whole. None once a trial passes. */
  #doubtful: Parameter[] = [];
  /** Those that are taken from their fields. */
  readonly #carried = new Set<Parameter>();

  constructor(original: T, Base: object) {
    this.#original = original;
    let isFromCaller = (_place: number) => true;
    let Class: object | null = this.#Class = original.constructor as new () => T;
    for (; Class !== Base && typeof Class === "function"; Class = Object.getPrototypeOf(Class)) {
      const parameters = parametersOf(Class);
      if (parameters === undefined) continue;
      this.#lineage.unshift(parameters);
      const open = parameters.filter((_, place) => isFromCaller(place));
      this.#doubtful.push(...open.filter((each) => !each.isPassed));
      isFromCaller = (place) =>
        open.some((each) =>
          !each.heldIn &&
          each.reachesArguments.some((at) => isRest(each) ? place >= at : place === at)
        );
    }
    for (const each of this.#lineage.flat()) {
      if (each.heldIn && !(each.hasDefault && this.#doubtful.includes(each))) {
        this.#carried.add(each);
      }
    }
  }

  /** `given` is what the base's constructor should get, and `givenTo` tells what it did get. */
  clone(given: readonly unknown[], givenTo: (copy: T) => readonly unknown[]): T {
    const isMissing = (each: Parameter) =>
      !each.hasDefault && !each.heldIn && each.standIn === undefined && !isRest(each);
    if (this.#Class.length > given.length || this.#doubtful.some(isMissing)) {
      throw new TypeError(`Cannot clone ${this.#Class.name}: ${ADVICE}`);
    }
    if (this.#doubtful.length === 0) return this.#make(given);

    const fresh = this.#chooseFields(given);
    const copy = this.#make(given);
    const likenessOf = (each: Parameter): Likeness[] => [
      each.isHidden ? "unknown" : "same",
      each.reachesArguments.length === 0 ? "same" : compare(given, givenTo(copy)),
      ...each.reachesFields.map((field) =>
        fresh.includes(field) ? "unknown" : compareIn(field, this.#original, copy)
      ),
    ];
    const namesOf = (likeness: Likeness) =>
      this.#doubtful
        .filter((each) => likenessOf(each).includes(likeness))
        .filter((each) => likeness === "different" || !this.#carried.has(each))
        .map(({ binding }) => `"${binding}"`).join(" or ");
    const [{ name }, lost, unsure] = [this.#Class, namesOf("different"), namesOf("unknown")];
    if (lost) throw new TypeError(`Cannot clone ${name} without losing ${lost}: ${ADVICE}`);
    if (unsure) console.warn(`Clones of ${name} may lose what was given as ${unsure}: ${ADVICE}`);
    this.#doubtful = [];
    return copy;
  }

  /**
   * Carries each field that its default does not explain. It returns the fields whose default is
   * each filter's own, such as a serial number or a list that it adds to. Those are never shared.
   */
  #chooseFields(given: readonly unknown[]): string[] {
    const held = this.#doubtful.filter((each) => each.heldIn);
    let one: T, other: T;
    try {
      [one, other] = [this.#make(given), this.#make(given)];
    } catch {
      // The constructor refuses its defaults, so they are not what the original was made with.
      for (const each of held) this.#carried.add(each);
      return [];
    }
    const fresh = Object.keys(one).filter((field) => compareIn(field, one, other) === "different");
    for (const each of held) {
      const field = each.heldIn!;
      if (each.isState && each.hasDefault && (one as Fields)[field] !== (other as Fields)[field]) {
        fresh.push(field);
      }
      const isGiven = typeof (this.#original as Fields)[field] === "function" ||
        compareIn(field, this.#original, one) === "different";
      if (isGiven && !fresh.includes(field)) this.#carried.add(each);
    }
    return fresh;
  }

  #make(given: readonly unknown[]): T {
    return new this.#Class(...this.#lineage.reduce(this.#argumentsOf, given));
  }

  /** The arguments of one constructor, from those of the constructor above it. */
  readonly #argumentsOf = (above: readonly unknown[], parameters: Parameter[]) =>
    parameters.flatMap((parameter) => {
      const { isPassed, standIn = above.length, heldIn } = parameter;
      if (isRest(parameter)) return above.slice(standIn);
      const value = heldIn && !isPassed ? undefined : above[standIn];
      const isCarried = value === undefined && this.#carried.has(parameter);
      return [isCarried ? (this.#original as Fields)[heldIn!] : value];
    });
}

function isRest({ binding }: Parameter): boolean {
  return binding.startsWith("...");
}

function compareIn(field: string, one: object, other: object): Likeness {
  return compare((one as Fields)[field], (other as Fields)[field]);
}

/** Plain data is compared by value. A function or an instance can hide a difference. */
function compare(one: unknown, other: unknown, depth = 6): Likeness {
  if (Object.is(one, other)) return "same";
  if (Object(one) !== one || Object(other) !== other) return "different";
  if (depth === 0) return "unknown";
  const [mine, theirs] = [contentsOf(one as object), contentsOf(other as object)];
  const found = Object.keys({ ...mine, ...theirs })
    .map((key) => compare(mine[key], theirs[key], depth - 1));
  if (found.includes("different")) return "different";
  const isPlain = [Object, Array, RegExp, Uint8Array].some(({ prototype }) =>
    Object.getPrototypeOf(one) === prototype && Object.getPrototypeOf(other) === prototype
  );
  return isPlain && !found.includes("unknown") ? "same" : "unknown";
}

function contentsOf(value: object): Fields {
  if (value instanceof RegExp) return { pattern: String(value) };
  if (value instanceof Uint8Array) return { bytes: value.join() };
  if (value instanceof Set || value instanceof Map) return { entries: [...value] };
  return value as Fields;
}
