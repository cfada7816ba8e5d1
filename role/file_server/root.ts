/** Finds what a path leads to. Nothing is remembered, so the root may be a link that is moved. */
import { join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { codeOf } from "../../internal/errors.ts";

export interface Found {
  readonly path: string;
  readonly info: Deno.FileInfo;
}

const NOT_FOUND_CODES = ["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "EACCES", "ENOTCAPABLE"];

export class Root {
  readonly #path: string;

  /** Throws if `root` is not a folder. */
  constructor(root: string | URL, readonly showsDotfiles: boolean) {
    try {
      if (!Deno.statSync(root).isDirectory) {
        throw new Deno.errors.NotADirectory(`Cannot serve "${root}": it is not a folder`);
      }
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
      throw new Deno.errors.NotFound(`Cannot serve "${root}": there is no such folder`);
    }
    this.#path = join(root instanceof URL ? fileURLToPath(root) : resolve(root), sep);
  }

  /** What some names lead to, if that is inside the root and may be shown. */
  find(names: readonly string[]): Found | undefined {
    if (!this.#allows(names)) return undefined;
    try {
      return this.#walk(names) ?? this.#resolve(names);
    } catch (error) {
      if (NOT_FOUND_CODES.includes(codeOf(error))) return undefined;
      throw error;
    }
  }

  #allows(names: readonly string[]): boolean {
    return names.every((name) => isPlainName(name) && (this.showsDotfiles || name[0] !== "."));
  }

  /** A path with no link below the root is inside it, which costs one call for each name. */
  #walk(names: readonly string[]): Found | undefined {
    // On Windows a hidden name has a short form too, which only the real path shows.
    if (sep !== "/") return undefined;
    let path = this.#path;
    if (names.length === 0) return { path, info: Deno.statSync(path) };
    for (let level = 0;; path += sep) {
      const info = Deno.lstatSync(path += names[level]);
      if (info.isSymlink) return undefined;
      if (++level === names.length) return { path, info };
    }
  }

  #resolve(names: readonly string[]): Found | undefined {
    const base = join(Deno.realPathSync(this.#path), sep);
    const path = Deno.realPathSync(base + names.join(sep));
    const isInside = (path + sep).startsWith(base) &&
      this.#allows(path.slice(base.length).split(sep));
    return isInside ? { path, info: Deno.statSync(path) } : undefined;
  }
}

function isPlainName(name: string): boolean {
  if (name === "." || name === ".." || name.includes("/") || name.includes("\0")) return false;
  return sep === "/" || !/[\\:]/.test(name);
}
