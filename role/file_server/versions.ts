/**
 * Works out the validators of a file (its ETag and Last-Modified), and caches them together with the
 * content of small files. Every request examines its file again, and a cached version is used only
 * if the inode, size and times are the same.
 *
 * A strong ETag promises the same bytes, and a file's times cannot always back that promise. They
 * move in steps, so a second write within one step leaves them as they were. A file is "recent" until
 * the step of its last change is surely over, and until then it is never served from the cache.
 *
 * | The file                              | Its ETag                                         |
 * | ------------------------------------- | ------------------------------------------------ |
 * | Small, or recent and of moderate size | Strong: a hash of all of its content             |
 * | Larger, and recent                    | Weak, and unlike the tag that it will have later |
 * | Any other                             | Strong: a hash of its start, inode and times     |
 */
import { createHash } from "node:crypto";
import type { FileSlice, FileStatus } from "../../internal/file.ts";
import type { Bytes } from "../../filter/filter.ts";
import { openContent, SMALL_FILE_BYTES } from "../http_server/file_content.ts";
import type { FileVersion } from "../http_server/file_version.ts";
import type { Validators } from "./conditions.ts";
import type { Found } from "./root.ts";

const MAX_CACHE_BYTES = 16 * 1024 * 1024;
/** What an entry counts for in the cache, apart from the content of its file. */
const ENTRY_BYTES = 1024;
/** A write through a memory map may change no time at all, so an entry lasts only this long. */
const CACHE_MS = 1000;
/** The longest step in which file times move. FAT keeps them to two seconds. */
const TIME_STEP_MS = 2000;
/** A recent file is hashed for each request, so one that is larger than this gets a weak tag. */
const MAX_HASHED_BYTES = 256 * 1024;
/** An earlier time is a placeholder, which Nix, npm and image builders give to every file. */
const EARLIEST_REAL_TIME = Date.UTC(1990, 0);

export interface Version extends FileVersion, Validators {
  readonly lastModified: string | undefined;
  readonly size: number;
}

interface Entry extends Version, Hashes {
  readonly status: FileStatus;
  readonly expiresAt: number;
}

/** Each entry has at least one of these. */
interface Hashes {
  /** A hash of all of the content. */
  readonly contentHash: string | undefined;
  /** A hash of the start of the content, the inode and the times. A small file has none. */
  readonly statusHash: string | undefined;
}

export class VersionCache {
  /** Entries by path under the root, the oldest first. */
  readonly #entries = new Map<string, Entry>();
  #bytes = 0;

  /**
   * Returns the current version of a file. Throws a `WheelError` if it cannot be read.
   *
   * @param coding The content coding in which this file stands in for another. It ends the ETag.
   */
  versionOf(pathInRoot: string, found: Found, coding?: string): Version {
    // A path starts with a slash, so a key with a coding is never the key of another file.
    const key = (coding ?? "") + pathInRoot;
    const cached = this.#entries.get(key);
    if (cached && Date.now() < cached.expiresAt && isUnchanged(cached.status, found.status)) {
      return cached;
    }
    const entry = readEntry(found, coding, cached);
    this.#delete(key);
    this.#entries.set(key, entry);
    this.#bytes += costOf(entry);
    while (this.#bytes > MAX_CACHE_BYTES) this.#delete(this.#entries.keys().next().value!);
    return entry;
  }

  #delete(key: string): void {
    const entry = this.#entries.get(key);
    if (entry) this.#bytes -= costOf(entry);
    this.#entries.delete(key);
  }
}

function costOf({ bytes }: Entry): number {
  return ENTRY_BYTES + (bytes?.buffer.byteLength ?? 0);
}

function isUnchanged(before: FileStatus, now: FileStatus): boolean {
  return before.inode === now.inode && before.device === now.device && before.size === now.size &&
    before.modifiedAt === now.modifiedAt && before.changedAt === now.changedAt;
}

function readEntry(
  { path, status }: Found,
  coding: string | undefined,
  previous: Entry | undefined,
): Entry {
  const now = Date.now();
  const isRecent = now < status.changedAt + TIME_STEP_MS;
  const content = openContent({ file: path });
  const { size, identity } = content;
  let bytes: Bytes | undefined;
  let hashes: Hashes;
  try {
    if (content.isPreloaded) bytes = content.read(0, size);
    hashes = hashesOf(content, status, isRecent);
  } finally {
    content.close();
  }

  const modified = lastModifiedOf(status, now);
  const isReplaced = previous !== undefined && differ(previous, hashes);
  const staleUpTo = previous?.staleUpTo ?? -Infinity;
  // A file that is made as it is read, as in /proc, changes with no sign in its size or times.
  const isGenerated = size !== status.size || size === 0;
  return {
    ...hashes,
    etag: etagOf(hashes, isRecent, coding),
    modified,
    lastModified: Number.isNaN(modified) ? undefined : new Date(modified).toUTCString(),
    staleUpTo: isReplaced && previous.modified > staleUpTo ? previous.modified : staleUpTo,
    size,
    bytes,
    matches: matcher(identity, hashes.contentHash),
    status,
    expiresAt: isRecent || isGenerated ? 0 : now + CACHE_MS,
  };
}

function hashesOf(content: FileSlice, status: FileStatus, isRecent: boolean): Hashes {
  if (content.isPreloaded) return { contentHash: hashOfContent(content), statusHash: undefined };
  const mayHashAll = isRecent && content.size <= MAX_HASHED_BYTES;
  // A deploy can keep a file's size and mtime, but not its inode and ctime.
  const statusHash = hash(
    content.read(0, SMALL_FILE_BYTES),
    `${content.identity}-${status.changedAt}`,
  );
  return { contentHash: mayHashAll ? hashOfContent(content) : undefined, statusHash };
}

function etagOf({ contentHash, statusHash }: Hashes, isRecent: boolean, coding?: string): string {
  const suffix = coding ? `-${coding}` : "";
  if (contentHash !== undefined) return `"${contentHash}${suffix}"`;
  // If-None-Match ignores "W/". Without "-recent", a client that got the first of two quick writes
  // would be told for ever that its copy is current.
  return isRecent ? `W/"${statusHash}-recent${suffix}"` : `"${statusHash}${suffix}"`;
}

/** Whether the content has changed. The ETag cannot tell, since it also changes as a file ages. */
function differ(before: Hashes, now: Hashes): boolean {
  if (before.contentHash && now.contentHash) return before.contentHash !== now.contentHash;
  return before.statusHash !== now.statusHash;
}

function matcher(identity: string, contentHash: string | undefined): FileVersion["matches"] {
  return (content) =>
    content.identity === identity &&
    (contentHash === undefined || hashOfContent(content) === contentHash);
}

/** Returns the time for Last-Modified in whole seconds, or NaN if the file has no real time. */
function lastModifiedOf({ modifiedAt }: FileStatus, now: number): number {
  if (modifiedAt < EARLIEST_REAL_TIME) return NaN;
  // RFC 9110 §8.8.2.1: Last-Modified is never in the future.
  return Math.floor(Math.min(modifiedAt, now) / 1000) * 1000;
}

function hashOfContent(content: FileSlice): string {
  return hash(content.read(0, content.fileSize));
}

/** Returns 132 bits of the SHA-256 of the parts, in characters that an ETag may hold. */
function hash(...parts: (Uint8Array | string)[]): string {
  const sha256 = createHash("sha256");
  for (const part of parts) sha256.update(part);
  return sha256.digest("base64url").slice(0, 22);
}
