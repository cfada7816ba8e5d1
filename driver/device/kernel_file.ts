/**
 * Finds the descriptor by which Linux knows an open file, for sendfile(2).
 *
 * Since Deno 2.8 that is the number which `node:fs` returns. Earlier versions return numbers of their
 * own, which to the kernel mean some other file. There, the process's descriptors are searched for
 * one with the file's device and inode.
 */
import type { FileSlice } from "../../internal/file.ts";
import { hasTrueDescriptors } from "../../internal/runtime.ts";
import { type Libc, loadLibc } from "./libc.ts";

const STDERR = 2;
const F_DUPFD_CLOEXEC = 1030;
const AT_EMPTY_PATH = 0x1000;
const STATX_INO = 0x100;
/** The size of `struct statx`, and the offsets of the fields that are used. */
const STATX = { bytes: 256, inode: 32, deviceMajor: 136, deviceMinor: 140 };
const MAX_DESCRIPTORS_SEARCHED = 1024;

export interface KernelFile {
  readonly fd: number;
  /** Frees whatever was needed to get the descriptor. It does not close the slice. */
  close(): void;
}

/** Returns the kernel's descriptor for a file that has just been opened, or why there is none. */
export function kernelFileOf(slice: FileSlice): KernelFile | string {
  if (slice.fd === undefined) return "a Deno.FsFile has no descriptor: pass its path";
  if (slice.isPreloaded && slice.size > 0) return "the file's content is made as it is read";
  if (hasTrueDescriptors()) return { fd: slice.fd, close() {} };
  const libc = loadLibc();
  if (typeof libc === "string") return libc;
  return search(libc, slice) ?? "the file's descriptor cannot be found";
}

function search(libc: Libc, slice: FileSlice): KernelFile | undefined {
  // Linux assigns the lowest free descriptor, so a new file's is a little below the next free one.
  const nextFree = libc.fcntl.call(STDERR, F_DUPFD_CLOEXEC, 0);
  libc.close.call(nextFree);
  const lowest = Math.max(0, nextFree - MAX_DESCRIPTORS_SEARCHED);
  for (let candidate = nextFree - 1; candidate >= lowest; candidate--) {
    if (!isSameFile(libc, candidate, slice)) continue;
    // The candidate may belong to other code, which can close it at any time, even on another
    // thread. So it is duplicated, and the duplicate is checked again.
    const fd = libc.fcntl.call(candidate, F_DUPFD_CLOEXEC, 0);
    if (isSameFile(libc, fd, slice)) return { fd, close: () => void libc.close.call(fd) };
    libc.close.call(fd);
  }
  return undefined;
}

function isSameFile(libc: Libc, fd: number, { status }: FileSlice): boolean {
  const emptyPath = new Uint8Array(1);
  const statx = new DataView(new ArrayBuffer(STATX.bytes));
  if (libc.statx.call(fd, emptyPath, AT_EMPTY_PATH, STATX_INO, statx) < 0) return false;
  const major = statx.getUint32(STATX.deviceMajor, true);
  const minor = statx.getUint32(STATX.deviceMinor, true);
  // As makedev(3) does: the low byte of the minor number, then the major, then the rest of the minor.
  const device = minor % 256 + major * 256 + (minor - minor % 256) * 4096;
  return device === status.dev && Number(statx.getBigUint64(STATX.inode, true)) === status.ino;
}
