/**
 * The entities of one document, and their expansion. Nothing external is ever opened.
 *
 * Entities can refer to each other, so a few lines can expand to gigabytes. Each expansion is
 * therefore charged to a budget, which is `maxEntityBytes` or else grows with the input. The
 * scanner reports its progress through `beginToken` and `beginRecord`.
 *
 * Section numbers are those of XML 1.0.
 */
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
  /** The same as UTF-8, once it has been read as content. */
  bytes?: Uint8Array;
  /** It is being expanded, so another reference to it would be endless. */
  isOpen?: boolean;
}

export interface EntityOptions {
  maxDepth: number;
  maxEntityBytes: number | undefined;
  /** Plain text for the entities that the document does not define. */
  supplied: ReadonlyMap<string, string> | undefined;
  joinsSurrogatePairs: boolean;
}

/** Returns the character for the digits of a character reference, such as "65" or "x41". */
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

  /** §4.2: of two declarations of one entity, the first counts. */
  declare(key: string, text: string | undefined): void {
    if (!this.#declared.has(key)) this.#declared.set(key, { text });
  }

  /** Called before each token, with the number of bytes of the document read so far. */
  beginToken(inputBytes: number): void {
    this.#inputBytes = inputBytes;
    this.#spentBeforeToken = this.#spent;
  }

  /** The token will be read again, and must not be charged twice. */
  abandonToken(): void {
    this.#spent = this.#spentBeforeToken;
  }

  /** Called before each selected record, which has a budget of its own. */
  beginRecord(): void {
    this.#inputBeforeRecord = this.#inputBytes;
    this.#spentBeforeRecord = this.#spent;
  }

  /** Charges `size` characters of added text, and throws if that exceeds the budget. */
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

  /** Calls `read` with the text of a parameter entity. Returns false if that text is not known. */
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

  /**
   * Expands a reference in content. For a declared entity, it calls `read` with the replacement
   * text and returns "". For one that the user supplied, it returns the plain text.
   */
  withContent(name: string, read: (bytes: Uint8Array) => void): string {
    const entity = this.#general(name);
    if (typeof entity === "string") return entity;
    this.#expand(name, entity, (text) => read(entity.bytes ??= new TextEncoder().encode(text)));
    return "";
  }

  /** Returns the text that a reference stands for in an attribute value. */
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

  /** §3.3.3: replaces the references and white space in a default value or in replacement text. */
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

  /** Looks up a general entity. Returns one to expand, or plain text to use as it is. */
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
    // The specification allows skipping it, but its text would then be lost silently.
    if (this.hasUnreadDeclarations) {
      throw undeclaredEntity(name, "is not declared here, and an external DTD is not opened");
    }
    // §4.1: in a DTD that uses parameter entities, an undeclared entity is still well formed.
    this.onSkipped(name);
    return "";
  }

  #expand<T>(name: string, entity: Entity, read: (text: string) => T): T {
    if (entity.isOpen) {
      throw new Fault("BAD_REFERENCE", `the entity ${quote(`&${name};`)} refers to itself`);
    }
    // Expansion is recursive, so a raised `maxDepth` must not let it overflow the call stack.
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
