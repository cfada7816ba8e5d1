/**
 * Serves a folder over HTTP. It is not exported from the package's root, since it loads `mrmime`.
 *
 * ```ts
 * import { HttpServer } from "@wheelhouse/poe";
 * import { serveFiles } from "@wheelhouse/poe/role/file-server";
 *
 * await using server = new HttpServer({ handler: serveFiles("public") });
 * const { port } = await server.listen({ port: 0 });
 *
 * const response = await fetch(`http://127.0.0.1:${port}/hello.txt`);
 * console.log(await response.text()); // Hello from Wheelhouse.
 * ```
 *
 * @module
 */
import { HttpRequest, type HttpResponse } from "../filter/http/message.ts";
import { FileHandler } from "./file_server/handler.ts";
import type { ServeFilesOptions } from "./file_server/options.ts";

export type { ServeFilesOptions };

/**
 * What {@linkcode serveFiles} returns: a `handler` for `HttpServer`, which also has a standard
 * `fetch` handler for any other server.
 *
 * @category Files
 */
export interface ServeFilesHandler {
  /** Responds to a request. The response's file is opened when the response is sent. */
  (request: HttpRequest): HttpResponse;
  /** Responds to a web `Request`, as `Deno.serve` and frameworks expect. It needs no `this`. */
  readonly fetch: (request: Request) => Response;
}

/**
 * Makes a handler for the regular files under `root`. It responds to GET and HEAD, with media types,
 * conditional requests and ranges. No path or symbolic link leads out of the root.
 *
 * @example Use it as a standard `fetch` handler
 * ```ts
 * import { serveFiles } from "@wheelhouse/poe/role/file-server";
 *
 * const files = serveFiles("public", { prefix: "/static" });
 *
 * const headers = { Range: "bytes=0-4" };
 * const response = files.fetch(new Request("http://localhost/static/hello.txt", { headers }));
 * console.log(response.status, await response.text()); // 206 Hello
 * ```
 *
 * @param root The folder. It may be a symbolic link, which is followed again for each request.
 * @throws {Error} With the code `"ENOENT"` or `"ENOTDIR"`, if `root` is not a folder.
 * @throws {TypeError} If `dotfiles` is neither a boolean nor a list of names that start with a dot.
 * @category Files
 */
export function serveFiles(root: string | URL, options: ServeFilesOptions = {}): ServeFilesHandler {
  const files = new FileHandler(root, options);

  function handle(request: HttpRequest): HttpResponse {
    if (request.path === undefined) {
      throw new TypeError(
        "Cannot serve a file for a request that is not an HttpRequest: " +
          "for a web Request, as Deno.serve gives, use serveFiles(root).fetch",
      );
    }
    return files.respond(request);
  }

  function fetch({ method, url, headers }: Request): Response {
    const { pathname, search } = new URL(url);
    const request = new HttpRequest({ method, uri: pathname + search, headers });
    const response = files.respond(request).toResponse();
    return method === "HEAD" ? new Response(null, response) : response;
  }

  return Object.assign(handle, { fetch });
}
