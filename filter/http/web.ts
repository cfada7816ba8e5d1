/**
 * What a web `Response` does not say of its body: whether it is in memory, and whether `fetch` has
 * undone its Content-Encoding. Deno keeps both under symbols. They are only read, and checked for
 * their type; without them, a body is taken for a stream and judged by its first bytes.
 */

interface Inner {
  readonly bodyDecoded?: unknown;
  readonly body?: { readonly source?: unknown; readonly length?: unknown } | null;
}

let keys: { inner?: symbol; lazyBody?: symbol } | undefined;

/** One of the symbols that a runtime has put on `object`. */
export function symbolOf(object: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(object).find((key) => key.description === description);
}

function hidden(response: Response, name: "inner" | "lazyBody"): unknown {
  if (keys === undefined) {
    const sample = new Response("sample");
    keys = { inner: symbolOf(sample, "response"), lazyBody: symbolOf(sample, "lazy static body") };
  }
  const key = keys[name];
  return key && (response as unknown as Record<symbol, unknown>)[key];
}

/** What a body was made from, or else its size, where either is known. */
export function sourceOf(response: Response): string | Uint8Array | number | undefined {
  const body = (hidden(response, "inner") as Inner | undefined)?.body;
  const source = body ? body.source : hidden(response, "lazyBody");
  if (typeof source === "string" || source instanceof Uint8Array) return source;
  return typeof body?.length === "number" ? body.length : undefined;
}

/** `fetch` undoes a Content-Encoding, and leaves the fields that describe the coded body. */
export function wasDecoded(response: Response): boolean {
  const inner = hidden(response, "inner") as Inner | undefined;
  if (inner) return inner.bodyDecoded === true;
  return response.type !== "default" && response.body !== null &&
    /^(?:gzip|deflate|br)$/i.test(response.headers.get("content-encoding") ?? "");
}
