/**
 * Reads and writes whole HTTP/0.9 to 1.1 messages.
 *
 * ```ts
 * import { HttpRequest, SimpleHttpFilter } from "@wheelhouse/poe/filter/simple-http";
 *
 * const client = new SimpleHttpFilter({ method: "POST", uri: "http://example.com/notes" });
 * const [request] = new SimpleHttpFilter().get(client.put(["hello"]));
 * if (request instanceof HttpRequest) console.log(request.uri, request.text()); // /notes hello
 * ```
 *
 * @module
 */
export { HttpError, type HttpErrorCode } from "./http/error.ts";
export { HttpHeaders, type HttpHeadersInit } from "./http/headers.ts";
export {
  HttpMessage,
  type HttpMessageInit,
  HttpRequest,
  type HttpRequestInit,
  HttpResponse,
  type HttpResponseInit,
} from "./http/message.ts";
export type { HttpLimits } from "./http/parser.ts";
export { SimpleHttpFilter, type SimpleHttpFilterOptions } from "./http/simple_filter.ts";

/**
 * The mode in which raw data is written as a request.
 *
 * @category HTTP
 */
export const PFSH_CLIENT = "client";
/**
 * The mode in which raw data is written as a response.
 *
 * @category HTTP
 */
export const PFSH_SERVER = "server";
