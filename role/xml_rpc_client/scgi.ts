/**
 * The client's side of SCGI, as a filter that takes an HTTP request and returns an HTTP response.
 *
 * A request is a netstring of CGI variables, and then the body. A response is HTTP, except that most
 * servers leave out the status line. So this filter supplies one where it is missing, and leaves the
 * parsing to a `SimpleHttpFilter`.
 */
import { concat } from "../../internal/slab.ts";
import { EMPTY, fromLatin1, latin1 } from "../../filter/_bytes.ts";
import { type Bytes, Filter } from "../../filter/filter.ts";
import type { HttpError } from "../../filter/http/error.ts";
import type { HttpRequest, HttpResponse } from "../../filter/http/message.ts";
import type { HttpLimits } from "../../filter/http/parser.ts";
import { SimpleHttpFilter } from "../../filter/http/simple_filter.ts";

const STATUS_LINE_START = "HTTP/";
const DEFAULT_STATUS_LINE = "HTTP/1.1 200 OK\r\n";

/** Serves one connection, which in SCGI carries one request. */
export class ScgiClientFilter extends Filter<HttpRequest | HttpResponse | HttpError, HttpRequest> {
  readonly #http: SimpleHttpFilter;
  /** The first bytes, held until they show whether there is a status line. */
  #firstBytes: Uint8Array | undefined = EMPTY;

  constructor(limits: HttpLimits) {
    super(limits);
    this.#http = new SimpleHttpFilter(limits);
  }

  getOneStart(chunks: Iterable<Bytes> = []): void {
    if (this.#firstBytes === undefined) return this.#http.getOneStart(chunks);
    const start = concat([this.#firstBytes, ...chunks]);
    if (start.length < STATUS_LINE_START.length) {
      this.#firstBytes = start;
      return;
    }
    this.#firstBytes = undefined;
    const hasStatusLine = latin1(start, 0, STATUS_LINE_START.length) === STATUS_LINE_START;
    this.#http.getOneStart(hasStatusLine ? [start] : [fromLatin1(DEFAULT_STATUS_LINE), start]);
  }

  getOne(): HttpRequest | HttpResponse | HttpError | undefined {
    return this.#http.getOne();
  }

  put(requests: Iterable<HttpRequest>): Bytes[] {
    return Array.from(requests).flatMap((request) => [netstringOf(request), request.body]);
  }

  getPending(): Bytes[] {
    return this.#firstBytes?.length ? [this.#firstBytes] : this.#http.getPending();
  }

  override end(): void {
    this.#http.end();
  }
}

/** Writes the variables of a request. The specification wants CONTENT_LENGTH first. */
function netstringOf({ method, uri, headers, body }: HttpRequest): Bytes {
  const variables = [
    ["CONTENT_LENGTH", String(body.length)],
    ["SCGI", "1"],
    ["REQUEST_METHOD", method],
    ["REQUEST_URI", uri],
  ];
  for (const [name, value] of headers) {
    const variable = name.toUpperCase().replaceAll("-", "_");
    variables.push([variable === "CONTENT_TYPE" ? variable : `HTTP_${variable}`, value]);
  }
  const text = variables.map(([name, value]) => `${name}\0${value}\0`).join("");
  return fromLatin1(`${text.length}:${text},`);
}
