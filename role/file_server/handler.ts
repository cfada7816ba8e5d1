/**
 * Turns a request into the response for a file, in three steps:
 *
 * 1. The path is decoded, and `Root` finds the file, or the index of a folder.
 * 2. A representation is chosen: the file itself, or a precompressed copy beside it.
 * 3. Conditions and Range are applied to the current version of that representation.
 *
 * The response only names its file, which is opened when the response is sent.
 */
import { posix } from "node:path";
import { listHas } from "../../filter/http/grammar.ts";
import { HttpHeaders, type HttpHeadersInit, override } from "../../filter/http/headers.ts";
import { type HttpRequest, HttpResponse } from "../../filter/http/message.ts";
import { plainResponse } from "../_plain_response.ts";
import { statusOfOpenError } from "../http_server/file_content.ts";
import { HttpFileResponse } from "../http_server/file_response.ts";
import { withPin } from "../http_server/file_version.ts";
import { acceptedCodings } from "./codings.ts";
import { failedCondition, requestedRange } from "./conditions.ts";
import { mediaTypeOf } from "./media_types.ts";
import type { ServeFilesOptions } from "./options.ts";
import { type Found, Root } from "./root.ts";
import { type Version, VersionCache } from "./versions.ts";

const VERSION_HEADERS = ["etag", "last-modified", "content-range", "content-length"];
const CODED_VERSION_HEADERS = [...VERSION_HEADERS, "content-encoding"];

/** The file that is sent for a request. */
interface Representation {
  readonly path: string;
  readonly version: Version;
  /** The content coding, if this is a precompressed copy. */
  readonly coding?: string;
}

export class FileHandler {
  readonly #root: Root;
  readonly #versions = new VersionCache();
  readonly #index: string | false;
  readonly #prefix: readonly string[];
  readonly #mediaTypes: ReadonlyMap<string, string>;
  readonly #servesPrecompressed: boolean;
  readonly #headersFor: (path: string) => HttpHeadersInit | undefined;

  constructor(root: string | URL, options: ServeFilesOptions) {
    const { index = "index.html", prefix = "", mediaTypes = {}, headers } = options;
    this.#root = new Root(root, options.dotfiles ?? false);
    this.#index = index;
    this.#prefix = splitPath(prefix);
    this.#mediaTypes = new Map(Object.entries(mediaTypes));
    this.#servesPrecompressed = options.precompressed ?? false;
    if (typeof headers === "function") {
      this.#headersFor = headers;
    } else {
      const fixedHeaders = headers && new HttpHeaders(headers);
      this.#headersFor = () => fixedHeaders;
    }
  }

  respond(request: HttpRequest): HttpResponse {
    if (request.method !== "GET" && request.method !== "HEAD") {
      return plainResponse(405, undefined, { Allow: "GET, HEAD" });
    }
    const { path } = request;
    const requested = decodePath(path);
    if (!requested) return plainResponse(400, "The path is not percent-encoded UTF-8");
    if (this.#prefix.some((name, level) => name !== requested[level])) return plainResponse(404);

    let names = requested.slice(this.#prefix.length);
    let found = this.#root.find(names);
    const isIndex = found?.status.kind === "folder" && this.#index !== false;
    if (isIndex) {
      names = splitPath(posix.join(...names, this.#index as string));
      found = this.#root.find(names);
    }
    if (found?.status.kind !== "file") return plainResponse(404);
    // The relative links in an index work only if its URL ends with a slash.
    if (isIndex && !path.endsWith("/")) return redirectToFolder(requested, request);
    if (!isIndex && path.endsWith("/")) return plainResponse(404);

    const response = this.#respondWithFile(request, names, found);
    if (this.#servesPrecompressed) varyByEncoding(response.headers);
    return response;
  }

  #respondWithFile(request: HttpRequest, names: string[], found: Found): HttpResponse {
    const pathInRoot = `/${names.join("/")}`;
    let representation: Representation;
    try {
      representation = this.#findPrecompressed(request, pathInRoot) ??
        { path: found.path, version: this.#versions.versionOf(pathInRoot, found) };
    } catch (error) {
      const status = statusOfOpenError(error);
      if (status === undefined) throw error;
      return plainResponse(status);
    }

    const { version } = representation;
    const status = failedCondition(request.headers, version);
    const response = status === undefined
      ? this.#respondWithContent(request, representation, names.at(-1)!)
      : status === 304
      ? new HttpResponse({ status })
      : plainResponse(status);
    if (response.status >= 400) return response;

    response.headers.append("ETag", version.etag);
    if (version.lastModified) response.headers.append("Last-Modified", version.lastModified);
    const userHeaders = this.#headersFor(pathInRoot);
    if (userHeaders) override(response.headers, new HttpHeaders(userHeaders));
    return response;
  }

  /** Returns the best copy that the client accepts. It is found by the same rules as any file. */
  #findPrecompressed(request: HttpRequest, pathInRoot: string): Representation | undefined {
    if (!this.#servesPrecompressed) return undefined;
    for (const { name, extension } of acceptedCodings(request.headers.get("accept-encoding"))) {
      const found = this.#root.find(splitPath(pathInRoot + extension));
      if (found?.status.kind !== "file") continue;
      try {
        const version = this.#versions.versionOf(pathInRoot, found, name);
        return { path: found.path, version, coding: name };
      } catch (error) {
        // A copy that has just gone, or may not be read, is as good as none.
        if (statusOfOpenError(error) === undefined) throw error;
      }
    }
    return undefined;
  }

  /** Returns a 200, a 206 or a 416. `name` is the one that gives the media type. */
  #respondWithContent(
    request: HttpRequest,
    { path, version, coding }: Representation,
    name: string,
  ): HttpResponse {
    const range = request.method === "GET"
      ? requestedRange(request.headers, version, version.size)
      : undefined;
    if (range === "unsatisfiable") {
      return plainResponse(416, undefined, { "Content-Range": `bytes */${version.size}` });
    }
    const { offset = 0, size = version.size } = range ?? {};
    const response = new HttpFileResponse({ file: path, offset, size, status: range ? 206 : 200 });
    const { headers } = response;
    headers.append("Content-Type", mediaTypeOf(name, this.#mediaTypes));
    headers.append("X-Content-Type-Options", "nosniff");
    headers.append("Accept-Ranges", "bytes");
    if (coding) headers.append("Content-Encoding", coding);
    if (range) {
      headers.append("Content-Range", `bytes ${offset}-${offset + size - 1}/${version.size}`);
    }
    return withPin(response, {
      path,
      version,
      ownHeaders: coding ? CODED_VERSION_HEADERS : VERSION_HEADERS,
      respondAgain: () => this.respond(request),
    });
  }
}

function splitPath(path: string): string[] {
  return path.split("/").filter((name) => name !== "");
}

/** Returns the decoded names in a request's path, or `undefined` if an escape is malformed. */
function decodePath(path: string): string[] | undefined {
  const names = splitPath(path);
  try {
    return path.includes("%") ? names.map(decodeURIComponent) : names;
  } catch {
    return undefined;
  }
}

function redirectToFolder(names: string[], request: HttpRequest): HttpResponse {
  const query = /\?[^#]*/.exec(request.uri)?.[0] ?? "";
  // The path is rebuilt from its names, since a browser would take "//host" for another site.
  const path = names.map((name) => `/${encodeURIComponent(name)}`).join("");
  return plainResponse(301, undefined, { Location: `${path}/${query}` });
}

/** RFC 9110 §12.5.5. It adds to a Vary from the `headers` option, which must not displace it. */
function varyByEncoding(headers: HttpHeaders): void {
  const vary = headers.get("vary");
  if (listHas(vary, "accept-encoding") || listHas(vary, "*")) return;
  headers.set("Vary", vary ? `${vary}, Accept-Encoding` : "Accept-Encoding");
}
