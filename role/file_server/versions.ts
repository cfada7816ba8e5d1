/**
 * What is known of the files that have been served: their validators, and the bytes of small ones.
 * An entry is used only while a fresh look at the file shows the same inode, size and times.
 */
import { createHash } from "node:crypto";
import type { Bytes } from "../../filter/filter.ts";
import { FileContent, SMALL_FILE_BYTES } from "../http_server/file_content.ts";
import type { Validators } from "./conditions.ts";
import type { Found } from "./root.ts";

const MOST_BYTES = 16 * 1024 * 1024;
const ENTRY_BYTES = 1024;
/** A file's times may be kept in steps this long, and a second change within one does not show. */
const TIME_STEP = 2000;
/** A write through a memory map may not show at all, so nothing is trusted for longer than this. */
const TRUST = 1000;
/** An older time is a stand-in, as Nix, npm and image builders give to every file. */
const FIRST_REAL_TIME = Date.UTC(1990, 0);

export interface Version extends Validators {
  readonly lastModified: string | undefined;
  readonly size: number;
  readonly identity: string;
  /** The whole of a small file. */
  readonly bytes: Bytes | undefined;
}

interface Entry extends Version {
  readonly info: Deno.FileInfo;
  readonly expires: number;
}

export class Versions {
  /** By path under the root, in the order read. */
  readonly #entries = new Map<string, Entry>();
  #bytes = 0;

  /** Throws a `WheelError` if the file cannot be read. */
  of(key: string, found: Found): Version {
    const known = this.#entries.get(key);
    if (known && Date.now() < known.expires && isUnchanged(known.info, found.info)) return known;
    const entry = read(found, known);
    this.#forget(key);
    this.#entries.set(key, entry);
    this.#bytes += costOf(entry);
    while (this.#bytes > MOST_BYTES) this.#forget(this.#entries.keys().next().value!);
    return entry;
  }

  #forget(key: string): void {
    const entry = this.#entries.get(key);
    if (entry) this.#bytes -= costOf(entry);
    this.#entries.delete(key);
  }
}

function costOf({ bytes }: Entry): number {
  return ENTRY_BYTES + (bytes?.buffer.byteLength ?? 0);
}

function isUnchanged(old: Deno.FileInfo, info: Deno.FileInfo): boolean {
  return old.ino === info.ino && old.dev === info.dev && old.size === info.size &&
    old.mtime?.getTime() === info.mtime?.getTime() &&
    old.ctime?.getTime() === info.ctime?.getTime();
}

function read({ path, info }: Found, previous: Entry | undefined): Entry {
  const now = Date.now();
  const written = info.mtime?.getTime() ?? 0;
  const changed = info.ctime?.getTime() ?? now;
  const content = new FileContent({ file: path, offset: 0, size: undefined });
  const { size, identity, isSmall } = content;
  let start: Bytes;
  try {
    start = content.read(0, isSmall ? size : SMALL_FILE_BYTES);
  } finally {
    content.close();
  }
  // A small file's tag is the same on every machine. A time of change can be set, so a large one's
  // also has its identity and the time of its last change, which cannot.
  const hash = createHash("sha256").update(start);
  if (!isSmall) {
    hash.update(`${identity}-${info.ctime?.getTime()}`);
  }
  const etag = `"${hash.digest("base64url").slice(0, 22)}"`;
  // RFC 9110 §8.8.2.1: Last-Modified is never in the future.
  const modified = written < FIRST_REAL_TIME
    ? NaN
    : Math.floor(Math.min(written, now) / 1000) * 1000;
  // The times of a file that is made as it is read, as in /proc, tell nothing.
  const isSettled = now >= changed + TIME_STEP && size === info.size && size > 0;
  const staleUpTo = previous?.staleUpTo ?? -Infinity;
  return {
    etag,
    modified,
    staleUpTo: previous && previous.etag !== etag && previous.modified > staleUpTo
      ? previous.modified
      : staleUpTo,
    lastModified: Number.isNaN(modified) ? undefined : new Date(modified).toUTCString(),
    size,
    identity,
    bytes: isSmall ? start : undefined,
    info,
    expires: isSettled ? now + TRUST : 0,
  };
}
