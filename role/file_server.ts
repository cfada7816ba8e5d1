/**
 * A handler that serves a folder by sendfile. It is not in `mod.ts`, since it loads `mrmime`.
 *
 * ```ts
 * import { HttpServer } from "@wheelhouse/poe";
 * import { serveFiles } from "@wheelhouse/poe/role/file-server";
 *
 * await using server = new HttpServer({ handler: serveFiles(".") });
 * const { port } = await server.listen();
 * console.log(await (await fetch(`http://127.0.0.1:${port}/LICENSE`)).text());
 * ```
 *
 * @module
 */
import { posix } from "node:path";
import { needDeno } from "../internal/runtime.ts";
import { HttpHeaders, type HttpHeadersInit, override } from "../filter/http/headers.ts";
import { type HttpRequest, HttpResponse } from "../filter/http/message.ts";
import { plainResponse } from "./_plain_response.ts";
import { failedCondition, rangeOf } from "./file_server/conditions.ts";
import { mediaTypeOf } from "./file_server/media_types.ts";
import { type Found, Root } from "./file_server/root.ts";
import { type Version, Versions } from "./file_server/versions.ts";
import { DescribedFile } from "./http_server/described_file.ts";
import { statusOfOpenError } from "./http_server/file_content.ts";

/** Options of {@linkcode serveFiles}. */
export interface ServeFilesOptions {
  /**
   * The file that stands for a folder, or `false` for none. Folders are never listed.
   *
   * @default {"index.html"}
   */
  index?: string | false;
  /**
   * Serve files and folders whose name starts with a dot.
   *
   * @default {false}
   */
  dotfiles?: boolean;
  /** The path at which the root is served, such as `"/static"`. Any other path is a 404. */
  prefix?: string;
  /** Media types by extension, over the built-in ones: `{ ts: "application/typescript" }`. */
  mediaTypes?: Readonly<Record<string, string>>;
  /**
   * Fields to set on every answer that stands for a file, a 304 included. A function gets the
   * file's path under the root, such as `"/docs/index.html"`.
   */
  headers?: HttpHeadersInit | ((path: string) => HttpHeadersInit | undefined);
}

/**
 * Makes a handler for the regular files under `root`, with media types, ranges and conditional
 * requests. No path or symbolic link leads out of it. `root` may itself be a link, which is followed
 * afresh for each request. It throws if `root` is not a folder.
 */
export function serveFiles(
  root: string | URL,
  options: ServeFilesOptions = {},
): (request: HttpRequest) => HttpResponse {
  needDeno("serve files");
  const { index = "index.html", dotfiles = false, prefix = "", mediaTypes = {}, headers } = options;
  const folder = new Root(root, dotfiles);
  const versions = new Versions();
  const mount = prefix.split("/").filter((name) => name !== "");
  const types = new Map(Object.entries(mediaTypes));
  const fixed = typeof headers === "function" ? undefined : headers && new HttpHeaders(headers);
  const headersOf = typeof headers === "function" ? headers : () => fixed;

  function answer(request: HttpRequest): HttpResponse {
    if (request.method !== "GET" && request.method !== "HEAD") {
      return plainResponse(405, undefined, { Allow: "GET, HEAD" });
    }
    const { path } = request;
    const all = namesOf(path);
    if (!all) return plainResponse(400, "The path is not percent-encoded UTF-8");
    if (mount.some((name, level) => name !== all[level])) return plainResponse(404);
    let names = all.slice(mount.length);
    let found = folder.find(names);
    const asksForFolder = path.endsWith("/");
    if (found?.info.isDirectory && index !== false) {
      names = posix.join(...names, index).split("/").filter((name) => name !== "");
      found = folder.find(names);
      if (found?.info.isFile && !asksForFolder) {
        const query = /\?[^#]*/.exec(request.uri)?.[0] ?? "";
        // Made from the names, so that no "//host" in the request can turn into another site.
        return plainResponse(301, undefined, {
          Location: `/${all.map(encodeURIComponent).join("/")}/${query}`,
        });
      }
    } else if (asksForFolder) found = undefined;
    return found?.info.isFile ? answerWith(found, names, request) : plainResponse(404);
  }

  function answerWith(found: Found, names: string[], request: HttpRequest): HttpResponse {
    const path = `/${names.join("/")}`;
    let version: Version;
    try {
      version = versions.of(path, found);
    } catch (error) {
      const status = statusOfOpenError(error);
      if (status === undefined) throw error;
      return plainResponse(status);
    }
    const status = failedCondition(request.headers, version);
    if (status === 412) return plainResponse(status);
    const range = request.method === "GET" && !status
      ? rangeOf(request.headers, version, version.size)
      : undefined;
    if (range === "unsatisfiable") {
      return plainResponse(416, undefined, { "Content-Range": `bytes */${version.size}` });
    }
    const { offset = 0, size = version.size } = range ?? {};
    const init = { file: found.path, offset, size, status: range ? 206 : 200 };
    const response = status
      ? new HttpResponse({ status })
      : new DescribedFile(init, version, () => answer(request));
    const { headers } = response;
    if (!status) {
      headers.append("Content-Type", mediaTypeOf(names.at(-1)!, types))
        .append("X-Content-Type-Options", "nosniff")
        .append("Accept-Ranges", "bytes");
    }
    if (range) {
      headers.append("Content-Range", `bytes ${offset}-${offset + size - 1}/${version.size}`);
    }
    headers.append("ETag", version.etag);
    if (version.lastModified) headers.append("Last-Modified", version.lastModified);
    const own = headersOf(path);
    if (own) override(headers, new HttpHeaders(own));
    return response;
  }

  return answer;
}

function namesOf(path: string): string[] | undefined {
  const names = path.split("/").filter((name) => name !== "");
  try {
    return path.includes("%") ? names.map(decodeURIComponent) : names;
  } catch {
    return undefined;
  }
}
