/**
 * Two facts that a web `Response` has no API for: whether its body is in memory, so that it can be
 * sent with a Content-Length, and whether `fetch` has undone its Content-Encoding.
 *
 * Deno keeps both under private symbols, which are found here by their descriptions. They are only
 * read, and the type of each value is checked. On a runtime without them, every body is treated as
 * a stream, and a fetched one as decoded if the Fetch standard says that it is.
 */

/** The part of Deno's inner response that is read here. */
interface InnerResponse {
  readonly bodyDecoded?: unknown;
  readonly body?: { readonly source?: unknown; readonly length?: unknown } | null;
}

let keys: { inner?: symbol; lazyBody?: symbol } | undefined;

/** Finds one of the symbols that a runtime has put on `object`. */
export function symbolOf(object: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(object).find((key) => key.description === description);
}

function privateValue(response: Response, name: "inner" | "lazyBody"): unknown {
  if (keys === undefined) {
    const sample = new Response("sample");
    keys = { inner: symbolOf(sample, "response"), lazyBody: symbolOf(sample, "lazy static body") };
  }
  const key = keys[name];
  return key && (response as unknown as Record<symbol, unknown>)[key];
}

/** Returns the string or bytes that a body was made from, or else its size, if either is known. */
export function sourceOf(response: Response): string | Uint8Array | number | undefined {
  const body = (privateValue(response, "inner") as InnerResponse | undefined)?.body;
  const source = body ? body.source : privateValue(response, "lazyBody");
  if (typeof source === "string" || source instanceof Uint8Array) return source;
  return typeof body?.length === "number" ? body.length : undefined;
}

/** Returns whether `fetch` has decompressed the body. It leaves the headers as they were. */
export function wasDecoded(response: Response): boolean {
  const inner = privateValue(response, "inner") as InnerResponse | undefined;
  if (inner) return inner.bodyDecoded === true;
  return response.type !== "default" && response.body !== null &&
    /^(?:gzip|deflate|br)$/i.test(response.headers.get("content-encoding") ?? "");
}
