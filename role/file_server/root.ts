/**
 * The folder that is served, and the rule of what may be served from it.
 *
 * A request's path arrives here as a list of decoded names. It is served only if every name is an
 * ordinary name that is not hidden, and, after symbolic links are resolved, the real path is inside
 * the root and has no hidden name either.
 *
 * Nothing is cached, so the root may be a link that a deploy points at a new release.
 */
import { join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { codeOf } from "../../internal/errors.ts";
import { examine, type FileStatus, realPath, requireFolder } from "../../internal/file.ts";

export interface Found {
  readonly path: string;
  readonly status: FileStatus;
}

/** Failures that tell of the request's path, and not of a fault in the server. */
const NOT_FOUND_CODES = ["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "EACCES", "ENOTCAPABLE"];

export class Root {
  /** The absolute path, which ends with a separator. */
  readonly #path: string;
  readonly #dotfiles: true | readonly string[];

  /** Throws if `root` is not a folder, or `dotfiles` is not as `ServeFilesOptions` describes. */
  constructor(root: string | URL, dotfiles: boolean | readonly string[]) {
    this.#dotfiles = dotfiles === true ? true : checkedDotfiles(dotfiles || []);
    requireFolder(root, "serve");
    this.#path = join(root instanceof URL ? fileURLToPath(root) : resolve(root), sep);
  }

  /** Returns what the names lead to, if that exists and may be served. */
  find(names: readonly string[]): Found | undefined {
    if (!this.#allows(names)) return undefined;
    try {
      return this.#findWithoutLinks(names) ?? this.#findByRealPath(names);
    } catch (error) {
      if (NOT_FOUND_CODES.includes(codeOf(error))) return undefined;
      throw error;
    }
  }

  #allows(names: readonly string[]): boolean {
    return names.every((name) => isPlainName(name) && !this.#isHidden(name));
  }

  #isHidden(name: string): boolean {
    return name.startsWith(".") && this.#dotfiles !== true && !this.#dotfiles.includes(name);
  }

  /**
   * Examines each name in turn, and returns `undefined` on meeting a link. A path with no link below
   * the root cannot leave it, so the usual request needs no real path.
   */
  #findWithoutLinks(names: readonly string[]): Found | undefined {
    // On Windows a hidden name also has a short form with no dot, which only the real path reveals.
    if (sep !== "/") return undefined;
    // The separator at the end of the root's path makes this follow a root that is a link.
    if (names.length === 0) return { path: this.#path, status: examine(this.#path) };
    let found: Found | undefined;
    for (const name of names) {
      const path = found ? found.path + sep + name : this.#path + name;
      found = { path, status: examine(path) };
      if (found.status.kind === "link") return undefined;
    }
    return found;
  }

  #findByRealPath(names: readonly string[]): Found | undefined {
    const root = join(realPath(this.#path), sep);
    const path = realPath(root + names.join(sep));
    const isInside = (path + sep).startsWith(root);
    if (!isInside || !this.#allows(path.slice(root.length).split(sep))) return undefined;
    return { path, status: examine(path) };
  }
}

/**
 * Whether a name means one entry of a folder. Names have been percent-decoded, so "%2F" can put a
 * slash in one, and "a/../../b" would pass every other check.
 */
function isPlainName(name: string): boolean {
  if (name === "." || name === ".." || name.includes("/") || name.includes("\0")) return false;
  return sep === "/" || !/[\\:]/.test(name);
}

/** Returns a copy of the list. A string is refused, since taking it for `true` would expose all. */
function checkedDotfiles(names: unknown): string[] {
  const isDotName = (name: unknown) =>
    typeof name === "string" && name.startsWith(".") && isPlainName(name);
  if (Array.isArray(names) && names.every(isDotName)) return [...names];
  throw new TypeError(
    `Cannot use ${JSON.stringify(names)} as "dotfiles": it must be true, false, ` +
      'or a list of names that start with a dot and have no slash, such as [".well-known"]',
  );
}
