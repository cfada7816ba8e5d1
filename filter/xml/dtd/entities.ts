/** Declared entities, and their expansion within a budget. Nothing external is ever opened. */
import { quote } from "../../_bytes.ts";
import { MAX_DEPTH, overLimit } from "../../_limits.ts";
import { isXmlCharacter, NAME, PREDEFINED_ENTITIES } from "../chars.ts";
import { Fault } from "../error.ts";

const LEAST_BUDGET = 1024 * 1024;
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

export function undeclaredEntity(name: string, why = "is not declared"): Fault {
  return new Fault("BAD_REFERENCE", `the entity ${quote(`&${name};`)} ${why}`);
}

/** §4.5: character references are replaced now, and entity references when the text is used. */
export function replacementText(literal: string): string {
  return literal.replace(IN_ENTITY_VALUE, (match, digits?: string, name?: string) => {
    if (match === "%") {
      throw new Fault("BAD_DOCTYPE", 'an entity value in the internal subset cannot hold "%"');
    }
    return name === undefined ? characterOf(match, digits) : match;
  });
}

function characterOf(reference: string, digits: string | undefined): string {
  const code = digits === undefined ? -1 : Number(`0${digits}`);
  if (isXmlCharacter(code)) return String.fromCodePoint(code);
  throw new Fault(
    "BAD_REFERENCE",
    `${quote(reference)} is not a reference to an allowed character`,
  );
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
  #depth = 0;

  constructor(
    readonly limits: { maxDepth: number; maxEntityBytes: number | undefined },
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

  spend(size: number): void {
    const budget = this.limits.maxEntityBytes ??
      Math.max(LEAST_BUDGET, this.#inputBytes * BUDGET_PER_INPUT_BYTE);
    if ((this.#spent += size) <= budget) return;
    throw new Fault("LIMIT_EXCEEDED", overLimit("make entity text", budget, "maxEntityBytes"));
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

  withContent(name: string, read: (bytes: Uint8Array) => void): void {
    const entity = this.#general(name);
    if (!entity) return;
    this.#expand(name, entity, (text) => read(entity.bytes ??= new TextEncoder().encode(text)));
  }

  attributeText(name: string): string {
    const entity = this.#general(name);
    return entity ? this.#expand(name, entity, (text) => this.normalize(text)) : "";
  }

  /** §3.3.3, for a default value or for replacement text. */
  normalize(literal: string, expand = (name: string) => this.attributeText(name)): string {
    return literal.replace(IN_ATTRIBUTE_VALUE, (match, digits?: string, name?: string) => {
      if (match === "<") throw new Fault("SYNTAX", 'an attribute value must write "<" as "&lt;"');
      if (match[0] !== "&") return " ";
      if (name === undefined) return characterOf(match, digits);
      return PREDEFINED_ENTITIES.get(name) ?? expand(name);
    });
  }

  #general(name: string): Entity | undefined {
    const entity = this.#declared.get(name);
    if (entity?.text !== undefined) return entity;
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
    return undefined;
  }

  #expand<T>(name: string, entity: Entity, read: (text: string) => T): T {
    if (entity.isOpen) throw undeclaredEntity(name, "refers to itself");
    // Expansion recurses, so the call stack caps it whatever the option says.
    const maxDepth = Math.min(this.limits.maxDepth, MAX_DEPTH);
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
