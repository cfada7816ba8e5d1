/** The cookies of one endpoint. It has a single URL, so Domain and Path decide nothing. */
export class Cookies {
  readonly #jar = new Map<string, { value: string; expires: number }>();

  /** The Cookie field, or "" for none. */
  get header(): string {
    for (const [name, { expires }] of this.#jar) if (expires <= Date.now()) this.#jar.delete(name);
    return Array.from(this.#jar, ([name, { value }]) => `${name}=${value}`).join("; ");
  }

  /** RFC 6265 §5.2 */
  store(setCookie: string): void {
    const [pair, ...attributes] = setCookie.split(";").map((part) => {
      const equals = part.indexOf("=");
      return [part.slice(0, Math.max(equals, 0)).trim(), part.slice(equals + 1).trim()];
    });
    if (pair[0] === "") return;
    const attribute = (name: string) =>
      attributes.findLast(([key]) => key.toLowerCase() === name)?.[1] ?? "";
    const maxAge = parseInt(attribute("max-age"));
    const expires = Number.isNaN(maxAge)
      ? Date.parse(attribute("expires"))
      : Date.now() + maxAge * 1000;
    this.#jar.set(pair[0], { value: pair[1], expires });
  }
}
