import { HttpResponse, type HttpResponseInit } from "../../filter/http/message.ts";
import { plainResponse } from "../_plain_response.ts";
import { statusOfOpenError } from "./file_content.ts";
import { fileAsResponse } from "./file_stream.ts";

/** What an {@linkcode HttpFileResponse} is made from. */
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
 * A response whose body `HttpServer` sends from a file, by sendfile. The server sets its
 * Content-Length, and answers 404 if the file is missing.
 *
 * ```ts
 * import { HttpFileResponse, HttpServer } from "@wheelhouse/poe";
 *
 * await using server = new HttpServer({ handler: () => new HttpFileResponse({ file: "LICENSE" }) });
 * const { port } = await server.listen();
 * console.log(await (await fetch(`http://127.0.0.1:${port}/`)).text());
 * ```
 */
export class HttpFileResponse extends HttpResponse {
  /** The path of the file. */
  file: string | URL;
  /** The first byte to send. */
  offset: number;
  /** How many bytes to send, or `undefined` for the rest of the file. */
  size: number | undefined;

  /** Makes a response. The file is not opened until its turn comes. */
  constructor(init: HttpFileResponseInit) {
    super(init);
    this.file = init.file;
    this.offset = init.offset ?? 0;
    this.size = init.size;
  }

  /**
   * Makes a web `Response` that carries the file, for any server. A missing file gives a 404. If
   * its body reaches `HttpServer` unread, it still goes by sendfile.
   */
  override toResponse(): Response {
    try {
      return fileAsResponse(this);
    } catch (error) {
      const status = statusOfOpenError(error);
      if (status === undefined) throw error;
      return plainResponse(status).toResponse();
    }
  }
}
