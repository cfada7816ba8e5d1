/** Declared entities, and their expansion within a budget. Nothing external is ever opened. */
import { quote } from "../../_bytes.ts";
import { MAX_DEPTH, MAX_MESSAGE_BYTES, overLimit } from "../../_limits.ts";
import { isXmlCharacter, NAME, PREDEFINED_ENTITIES } from "../chars.ts";
import { Fault, undeclaredEntity } from "../error.ts";
import { joinSurrogateReferences } from "../surrogates.ts";

const MIN_BUDGET_BYTES = 1024 * 1024;
const BUDGET_PER_INPUT_BYTE = 10;
const REFERENCE = `&(?:#([0-9]+|x[0-9a-fA-F]+);|(${NAME});)?`;
const IN_ENTITY_VALUE = new RegExp(`${REFERENCE}|%`, "gu");
const IN_ATTRIBUTE_VALUE = new RegExp(`${REFERENCE}|[<\\t\\n\\r]`, "gu");

interface Entity {
  /** The replacement text. An external entity has none. */
  readonly text: string | undefined;
  bytes?: Uint8Array;
  isOpen?: boolean;
}

export interface EntityOptions {
  maxDepth: number;
  maxEntityBytes: number | undefined;
  /** Plain text for the entities that the document does not define. */
  supplied: ReadonlyMap<string, string> | undefined;
  joinsSurrogatePairs: boolean;
}

function characterOf(reference: string, digits: string | undefined): string {
  const code = digits === undefined ? -1 : Number(`0${digits}`);
  if (isXmlCharacter(code)) return String.fromCodePoint(code);
  throw new Fault(
    "BAD_REFERENCE",
    `${quote(reference)} is not a reference to an allowed character`,
  );
}

function overBudget(budget: number): Fault {
  return new Fault("LIMIT_EXCEEDED", overLimit("make entity text", budget, "maxEntityBytes"));
}

export class Entities {
  /** Some declarations lie in an external subset or entity, and so were not read. */
  hasUnreadDeclarations = false;
  #usesParameterEntities = false;
  /** Parameter entities are kept with "%" before their name. */
  readonly #declared = new Map<string, Entity>();
  #inputBytes = 0;
  #spent = 0;
  #spentBeforeToken = 0;
  #inputBeforeRecord = 0;
  #spentBeforeRecord = 0;
  #depth = 0;

  constructor(
    readonly options: EntityOptions,
    readonly standalone: boolean,
    readonly onSkipped: (name: string) => void,
  ) {}

  /** §4.2: the first declaration binds. */
  declare(key: string, text: string | undefined): void {
    if (!this.#declared.has(key)) this.#declared.set(key, { text });
  }

  beginToken(inputBytes: number): void {
    this.#inputBytes = inputBytes;
    this.#spentBeforeToken = this.#spent;
  }

  /** The token will be read again, and must not be charged twice. */
  abandonToken(): void {
    this.#spent = this.#spentBeforeToken;
  }

  /** What follows has a budget of its own. */
  beginRecord(): void {
    this.#inputBeforeRecord = this.#inputBytes;
    this.#spentBeforeRecord = this.#spent;
  }

  spend(size: number): void {
    const { maxEntityBytes } = this.options;
    const spent = this.#spent += size;
    const recordBytes = this.#inputBytes - this.#inputBeforeRecord;
    const budget = maxEntityBytes ??
      Math.max(MIN_BUDGET_BYTES, recordBytes * BUDGET_PER_INPUT_BYTE);
    if (spent - this.#spentBeforeRecord > budget) throw overBudget(budget);
    // Many tiny records, each within its budget, would otherwise multiply without end.
    const totalBudget = Math.max(MAX_MESSAGE_BYTES, this.#inputBytes * BUDGET_PER_INPUT_BYTE);
    if (maxEntityBytes === undefined && spent > totalBudget) throw overBudget(totalBudget);
  }

  /** Hands over the text of a parameter entity. Returns false if there is none to read. */
  withDeclarations(name: string, read: (text: string) => void): boolean {
    this.#usesParameterEntities = true;
    const entity = this.#declared.get(`%${name}`);
    if (!entity && this.standalone) {
      throw new Fault("BAD_REFERENCE", `the entity ${quote(`%${name};`)} is not declared`);
    }
    if (entity?.text === undefined) this.hasUnreadDeclarations = true;
    else this.#expand(name, entity, read);
    return entity?.text !== undefined;
  }

  /** Hands over the replacement text to be read as content, or returns plain text to use. */
  withContent(name: string, read: (bytes: Uint8Array) => void): string {
    const entity = this.#general(name);
    if (typeof entity === "string") return entity;
    this.#expand(name, entity, (text) => read(entity.bytes ??= new TextEncoder().encode(text)));
    return "";
  }

  attributeText(name: string): string {
    const entity = this.#general(name);
    if (typeof entity === "string") return entity;
    return this.#expand(name, entity, (text) => this.normalize(text));
  }

  /** §4.5: character references are replaced now, and entity references when the text is used. */
  replacementText(literal: string): string {
    const source = this.#withPairsJoined(literal);
    return source.replace(IN_ENTITY_VALUE, (match, digits?: string, name?: string) => {
      if (match === "%") {
        throw new Fault("BAD_DOCTYPE", 'an entity value in the internal subset cannot hold "%"');
      }
      return name === undefined ? characterOf(match, digits) : match;
    });
  }

  /** §3.3.3, for a default value or for replacement text. */
  normalize(literal: string, expand = (name: string) => this.attributeText(name)): string {
    const source = this.#withPairsJoined(literal);
    return source.replace(IN_ATTRIBUTE_VALUE, (match, digits?: string, name?: string) => {
      if (match === "<") throw new Fault("SYNTAX", 'an attribute value must write "<" as "&lt;"');
      if (match[0] !== "&") return " ";
      if (name === undefined) return characterOf(match, digits);
      return PREDEFINED_ENTITIES.get(name) ?? expand(name);
    });
  }

  /** Joins the pairs of surrogate references in a literal, or refuses them. */
  #withPairsJoined(literal: string): string {
    const joined = joinSurrogateReferences(literal);
    if (joined === literal || this.options.joinsSurrogatePairs) return joined;
    const reason = `${quote(literal)} writes one character as two references`;
    throw new Fault("BAD_REFERENCE", reason).withRemedy("surrogatePairs");
  }

  /** An entity to expand, or plain text. */
  #general(name: string): Entity | string {
    const entity = this.#declared.get(name);
    if (entity?.text !== undefined) return entity;
    const supplied = this.options.supplied?.get(name);
    if (supplied !== undefined) {
      this.spend(supplied.length);
      return supplied;
    }
    if (entity) throw undeclaredEntity(name, "is external, and nothing external is opened");
    if (this.standalone || !(this.hasUnreadDeclarations || this.#usesParameterEntities)) {
      throw undeclaredEntity(name);
    }
    // It may well stand for text, and passing over it would lose that without a word.
    if (this.hasUnreadDeclarations) {
      throw undeclaredEntity(name, "is not declared here, and an external DTD is not opened");
    }
    // §4.1: where parameter entities are used, this is a matter of validity only.
    this.onSkipped(name);
    return "";
  }

  #expand<T>(name: string, entity: Entity, read: (text: string) => T): T {
    if (entity.isOpen) {
      throw new Fault("BAD_REFERENCE", `the entity ${quote(`&${name};`)} refers to itself`);
    }
    // Expansion recurses, so the call stack caps it whatever the option says.
    const maxDepth = Math.min(this.options.maxDepth, MAX_DEPTH);
    if (this.#depth >= maxDepth) {
      const message = overLimit("read entity nesting", maxDepth, "maxDepth", "levels");
      throw new Fault("LIMIT_EXCEEDED", message);
    }
    this.spend(entity.text!.length);
    entity.isOpen = true;
    this.#depth++;
    try {
      return read(entity.text!);
    } catch (error) {
      // An offset into replacement text means nothing in the document.
      if (error instanceof Fault) error.at = undefined;
      throw error;
    } finally {
      entity.isOpen = false;
      this.#depth--;
    }
  }
}
