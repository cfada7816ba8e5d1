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
import { extname, join, sep } from "node:path";
import { lookup } from "npm:mrmime@^2.0.1";
import { type HttpRequest, HttpResponse } from "../filter/simple_http.ts";
import { codeOf } from "../driver/_codes.ts";
import { plainResponse } from "./_plain_response.ts";
import { failedCondition, rangeOf } from "./file_server/conditions.ts";
import { HttpFileResponse, refreshers } from "./http_server/responses.ts";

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
}

const NOT_FOUND_CODES = ["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "EACCES", "ENOTCAPABLE"];

/**
 * Makes a handler for the regular files under `root`, with media types, ranges and conditional
 * requests. No path or symbolic link leads out of it. It throws if `root` is not a folder.
 */
export function serveFiles(
  root: string | URL,
  { index = "index.html", dotfiles = false, prefix = "", mediaTypes = {} }: ServeFilesOptions = {},
): (request: HttpRequest) => HttpResponse {
  const base = join(folderAt(root), sep);
  const mount = prefix.split("/").filter((name) => name !== "");
  const types = new Map(Object.entries(mediaTypes));
  const isHidden = (name: string) => !dotfiles && name.startsWith(".");

  /** What a path leads to, if that is inside the root and may be shown. */
  function find(path: string): { path: string; info: Deno.FileInfo } | undefined {
    try {
      const real = Deno.realPathSync(path);
      if (!(real + sep).startsWith(base) || real.slice(base.length).split(sep).some(isHidden)) {
        return undefined;
      }
      return { path: real, info: Deno.statSync(real) };
    } catch (error) {
      if (NOT_FOUND_CODES.includes(codeOf(error))) return undefined;
      throw error;
    }
  }

  function answer(request: HttpRequest): HttpResponse {
    if (request.method !== "GET" && request.method !== "HEAD") {
      return plainResponse(405, undefined, { Allow: "GET, HEAD" });
    }
    const { path } = request;
    const all = namesOf(path);
    if (!all) return plainResponse(400, "The path is not percent-encoded UTF-8");
    if (mount.some((name, level) => name !== all[level])) return plainResponse(404);
    const names = all.slice(mount.length);
    if (names.some((name) => isHidden(name) || !isPlainName(name))) return plainResponse(404);
    let found = find(base + names.join(sep));
    const asksForFolder = path.endsWith("/");
    if (found?.info.isDirectory && index !== false) {
      found = find(join(found.path, index));
      if (found?.info.isFile && !asksForFolder) {
        const query = /\?[^#]*/.exec(request.uri)?.[0] ?? "";
        // Made from the names, so that no "//host" in the request can turn into another site.
        return plainResponse(301, undefined, {
          Location: `/${all.map(encodeURIComponent).join("/")}/${query}`,
        });
      }
      names.push(index);
    } else if (asksForFolder) found = undefined;
    return found?.info.isFile
      ? respond(request, found.path, found.info, mediaTypeOf(names.at(-1)!, types))
      : plainResponse(404);
  }

  return (request) => {
    const response = answer(request);
    const etag = response.headers.get("etag");
    refreshers.set(response, () => {
      const fresh = answer(request);
      return fresh.headers.get("etag") === etag ? undefined : fresh;
    });
    return response;
  };
}

function folderAt(root: string | URL): string {
  try {
    const real = Deno.realPathSync(root);
    if (Deno.statSync(real).isDirectory) return real;
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    throw new Deno.errors.NotFound(`Cannot serve "${root}": there is no such folder`);
  }
  throw new Deno.errors.NotADirectory(`Cannot serve "${root}": it is not a folder`);
}

function namesOf(path: string): string[] | undefined {
  try {
    return path.split("/").filter((name) => name !== "").map(decodeURIComponent);
  } catch {
    return undefined;
  }
}

function isPlainName(name: string): boolean {
  if (name === "." || name === ".." || name.includes("/") || name.includes("\0")) return false;
  return sep === "/" || !/[\\:]/.test(name);
}

function respond(
  request: HttpRequest,
  file: string,
  info: Deno.FileInfo,
  type: string,
): HttpResponse {
  const changed = info.mtime?.getTime() ?? 0;
  const etag = `"${changed.toString(36)}-${info.size.toString(36)}"`;
  // RFC 9110 §8.8.2.1: Last-Modified is never in the future.
  const validators = { etag, modified: Math.floor(Math.min(changed, Date.now()) / 1000) * 1000 };
  const cache = { ETag: etag, "Last-Modified": new Date(validators.modified).toUTCString() };
  const status = failedCondition(request.headers, validators);
  if (status) {
    return status === 304 ? new HttpResponse({ status, headers: cache }) : plainResponse(status);
  }
  const range = request.method === "GET"
    ? rangeOf(request.headers, validators, info.size)
    : undefined;
  if (range === "unsatisfiable") {
    return plainResponse(416, undefined, { "Content-Range": `bytes */${info.size}` });
  }
  const headers = {
    "Content-Type": type,
    "X-Content-Type-Options": "nosniff",
    "Accept-Ranges": "bytes",
    "Content-Range": range && `bytes ${range.offset}-${range.offset + range.size - 1}/${info.size}`,
    ...cache,
  };
  return new HttpFileResponse({
    file,
    size: info.size,
    ...range,
    status: range ? 206 : 200,
    headers,
  });
}

function mediaTypeOf(name: string, own: ReadonlyMap<string, string>): string {
  const extension = extname(name).slice(1).toLowerCase();
  if (own.has(extension)) return own.get(extension)!;
  // The table is a plain object, where a name such as "x.constructor" finds a function.
  const type: unknown = lookup(extension);
  if (typeof type !== "string") return "application/octet-stream";
  return type.startsWith("text/") && type !== "text/xml" ? `${type}; charset=utf-8` : type;
}
