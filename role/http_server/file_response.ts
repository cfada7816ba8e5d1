/** The public form of a response whose body is a file. `file_body.ts` opens the file. */
import { HttpResponse, type HttpResponseInit } from "../../filter/http/message.ts";
import { plainResponse } from "../_plain_response.ts";
import { statusOfOpenError } from "./file_content.ts";
import { webResponseOfFile } from "./file_stream.ts";

/**
 * What an {@linkcode HttpFileResponse} is made from.
 *
 * @category Files
 */
export interface HttpFileResponseInit
  extends Pick<HttpResponseInit, "status" | "reason" | "headers"> {
  /** The path of the file. */
  file: string | URL;
  /**
   * The first byte to send.
   *
   * @default {0}
   */
  offset?: number;
  /** How many bytes to send. The default is the rest of the file. */
  size?: number;
}

/**
 * A response whose body is a file. `HttpServer` sets its Content-Length, and sends it by sendfile
 * where it can. A missing file becomes a 404.
 *
 * The path is used as it is. To serve paths that come from a request, use `serveFiles`.
 *
 * @example Send one file
 * ```ts
 * import { HttpFileResponse, HttpServer } from "@wheelhouse/poe";
 *
 * const headers = { "Content-Type": "text/plain" };
 * await using server = new HttpServer({
 *   handler: () => new HttpFileResponse({ file: "public/hello.txt", headers }),
 * });
 * const { port } = await server.listen({ port: 0 });
 *
 * const response = await fetch(`http://127.0.0.1:${port}/`);
 * console.log(await response.text()); // Hello from Wheelhouse.
 * ```
 *
 * @category Files
 */
export class HttpFileResponse extends HttpResponse {
  /** The path of the file. */
  file: string | URL;
  /** The first byte to send. */
  offset: number;
  /** How many bytes to send, or `undefined` for the rest of the file. */
  size: number | undefined;

  /** Makes a response. The file is not opened until the response is sent. */
  constructor(init: HttpFileResponseInit) {
    super(init);
    this.file = init.file;
    this.offset = init.offset ?? 0;
    this.size = init.size;
  }

  /**
   * Makes a web `Response` that carries the file, for any server. If its body reaches `HttpServer`
   * unread, it is still sent by sendfile.
   *
   * @returns The response, or a 404 for a missing file and a 403 for one that may not be read.
   * @throws {WheelError} If the file cannot be opened for another reason, or the range does not fit.
   */
  override toResponse(): Response {
    try {
      return webResponseOfFile(this);
    } catch (error) {
      const status = statusOfOpenError(error);
      if (status === undefined) throw error;
      return plainResponse(status).toResponse();
    }
  }
}
