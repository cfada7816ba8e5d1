/**
 * A position in the text of a DOCTYPE or of a parameter entity, with a method for each terminal of
 * the grammar. The `eat` methods step over something if it is there, and the others throw if it is
 * not.
 */
import { quote } from "../../_bytes.ts";
import { isSpace, NAME, NAME_TOKEN } from "../chars.ts";
import { Fault } from "../error.ts";

const NAME_HERE = new RegExp(NAME, "uy");
const NAME_TOKEN_HERE = new RegExp(NAME_TOKEN, "uy");

export class DtdCursor {
  at = 0;

  constructor(readonly text: string) {}

  get isAtEnd(): boolean {
    return this.at >= this.text.length;
  }

  get isAtQuote(): boolean {
    return this.isAt('"') || this.isAt("'");
  }

  isAt(literal: string): boolean {
    return this.text.startsWith(literal, this.at);
  }

  /** Steps over the first of `literals` that is here, and returns it. */
  eat(...literals: string[]): string | undefined {
    const found = literals.find((literal) => this.isAt(literal));
    this.at += found?.length ?? 0;
    return found;
  }

  expect(...literals: string[]): string {
    return this.eat(...literals) ?? this.fail(literals.map((text) => quote(text)).join(" or "));
  }

  eatSpace(): boolean {
    const start = this.at;
    while (isSpace(this.text.charCodeAt(this.at))) this.at++;
    return this.at > start;
  }

  expectSpace(): void {
    if (!this.eatSpace()) this.fail("a space");
  }

  name(): string {
    return this.#match(NAME_HERE);
  }

  /** Namespaces in XML §7: entities and notations have no prefix. */
  nameWithoutColon(): string {
    const name = this.name();
    if (name.includes(":")) throw new Fault("BAD_NAME", `${quote(name)} cannot hold a colon`);
    return name;
  }

  nameToken(): string {
    return this.#match(NAME_TOKEN_HERE);
  }

  /** Returns the text between a pair of quotes. */
  quoted(): string {
    return this.until(this.expect('"', "'"));
  }

  /** Returns the text before `literal`, and steps over both. */
  until(literal: string): string {
    const end = this.text.indexOf(literal, this.at);
    if (end < 0) this.fail(`a closing ${quote(literal)}`);
    const text = this.text.slice(this.at, end);
    this.at = end + literal.length;
    return text;
  }

  fail(expected: string): never {
    const found = this.isAtEnd ? "its end" : quote(this.text.slice(this.at, this.at + 12));
    throw new Fault("BAD_DOCTYPE", `expected ${expected} in the DOCTYPE but found ${found}`);
  }

  #match(pattern: RegExp): string {
    pattern.lastIndex = this.at;
    const text = pattern.exec(this.text)?.[0] ?? this.fail("a name");
    this.at += text.length;
    return text;
  }
}
