/** The cookie jar behind the client's `cookies` option. */

/** The cookies of one server. The client has a single URL, so Domain and Path are ignored. */
export class CookieJar {
  /** `expires` is NaN for a cookie that lasts as long as the jar. */
  readonly #cookies = new Map<string, { value: string; expires: number }>();

  /** The value of the Cookie header, or "" if there is no cookie to send. */
  get header(): string {
    for (const [name, { expires }] of this.#cookies) {
      if (expires <= Date.now()) this.#cookies.delete(name);
    }
    return Array.from(this.#cookies, ([name, { value }]) => `${name}=${value}`).join("; ");
  }

  /** Stores the cookie of one Set-Cookie header (RFC 6265 §5.2). */
  store(setCookie: string): void {
    const [[name, value], ...attributes] = setCookie.split(";").map(nameAndValueOf);
    if (name === "") return;
    const attribute = (wanted: string) =>
      attributes.findLast(([key]) => key.toLowerCase() === wanted)?.[1] ?? "";
    const maxAge = parseInt(attribute("max-age"));
    const expires = Number.isNaN(maxAge)
      ? Date.parse(attribute("expires"))
      : Date.now() + maxAge * 1000;
    this.#cookies.set(name, { value, expires });
  }
}

/** Splits `name=value`. Text with no "=" has an empty name. */
function nameAndValueOf(text: string): [name: string, value: string] {
  const equals = text.indexOf("=");
  return [text.slice(0, Math.max(equals, 0)).trim(), text.slice(equals + 1).trim()];
}
