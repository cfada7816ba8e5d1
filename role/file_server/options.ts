import type { HttpHeadersInit } from "../../filter/http/headers.ts";

/**
 * Options of {@linkcode serveFiles}.
 *
 * @category Files
 */
export interface ServeFilesOptions {
  /**
   * The file that is served for a folder, or `false` for none. Folders are never listed.
   *
   * @default {"index.html"}
   */
  index?: string | false;
  /**
   * The names that start with a dot and may be served, such as `[".well-known"]`. Each is allowed
   * at any depth. `true` allows all of them, including `.env` and `.git`.
   *
   * @default {false}
   */
  dotfiles?: boolean | readonly string[];
  /**
   * Serve `name.br`, `name.zst` or `name.gz` in place of the file `name`, to a client that accepts
   * that coding. The file `name` must exist too.
   *
   * @default {false}
   */
  precompressed?: boolean;
  /** The path at which the root is served, such as `"/static"`. Any other path is a 404. */
  prefix?: string;
  /** Media types by extension, which override the built-in ones: `{ ts: "text/typescript" }`. */
  mediaTypes?: Readonly<Record<string, string>>;
  /**
   * Headers to set on every response for a file, including a 304. A function is called with the
   * file's path under the root, such as `"/docs/index.html"`.
   */
  headers?: HttpHeadersInit | ((path: string) => HttpHeadersInit | undefined);
}
