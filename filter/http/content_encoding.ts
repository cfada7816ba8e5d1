/**
 * Keeps the Content-Encoding of a web `Response` true when it is sent on.
 *
 * `fetch` decompresses a body, but leaves the Content-Encoding and Content-Length of the compressed
 * one. A fetched `Response` knows that this happened (see web.ts). One that middleware has made
 * from it, by `new Response(fetched.body, fetched)`, does not, and looks like one that the handler
 * compressed itself. The manual promises that both go out right, so the body's first bytes decide.
 * That is exact for gzip and zstd. Brotli has no magic number and can be misjudged, as it also
 * says.
 */
import { mayBeCoded } from "./codings.ts";
import { listOf } from "./grammar.ts";
import type { HttpHeaders } from "./headers.ts";

/** The part of an `HttpResponse` that is used here. */
interface ResponseHead {
  readonly status: number;
  readonly headers: HttpHeaders;
}

/** Whether a body that starts with these bytes is surely not in the coding that its head names. */
export function hasFalseCoding(head: ResponseHead, start: Uint8Array): boolean {
  const codings = head.headers.get("content-encoding");
  // The bytes of a range are from the middle of the coded body, and show nothing.
  if (codings === null || head.status === 206) return false;
  return !mayBeCoded(start, listOf(codings).at(-1) ?? "");
}

/** Removes the headers that describe a compressed body. */
export function dropCoding({ headers }: ResponseHead): void {
  headers.delete("content-encoding");
  headers.delete("content-length");
}

export function dropFalseCoding(head: ResponseHead, start: Uint8Array): void {
  if (hasFalseCoding(head, start)) dropCoding(head);
}
