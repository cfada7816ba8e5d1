/**
 * Before Deno 2.8, `node:fs` gives numbers of its own in place of descriptors. To the kernel such a
 * number is some other file. This finds the true one.
 */
import { loadLibc } from "./libc.ts";

const F_DUPFD_CLOEXEC = 1030;
const AT_EMPTY_PATH = 0x1000;
const STATX_INO = 0x100;
const MOST_PROBES = 1024;
const NO_PATH = new Uint8Array(1);

export interface KernelFile {
  readonly fd: number;
  close(): void;
}

/** Returns a descriptor of its own for a file that has just been opened, if it finds that file. */
export function findKernelFile(file: { dev: number; ino: number }): KernelFile | undefined {
  const libc = loadLibc();
  if (typeof libc === "string") return undefined;
  const stat = new DataView(new ArrayBuffer(256));
  const isTheFile = (fd: number) => {
    if (libc.statx.call(fd, NO_PATH, AT_EMPTY_PATH, STATX_INO, stat) < 0) return false;
    const [major, minor] = [stat.getUint32(136, true), stat.getUint32(140, true)];
    const dev = major * 256 + minor % 256 + (minor - minor % 256) * 4096;
    return dev === file.dev && Number(stat.getBigUint64(32, true)) === file.ino;
  };
  // Descriptors are given out lowest first, so the file's is a little below the next free one.
  const next = libc.fcntl.call(2, F_DUPFD_CLOEXEC, 0);
  libc.close.call(next);
  for (let found = next - 1; found >= Math.max(0, next - MOST_PROBES); found--) {
    if (!isTheFile(found)) continue;
    const fd = libc.fcntl.call(found, F_DUPFD_CLOEXEC, 0);
    if (isTheFile(fd)) return { fd, close: () => void libc.close.call(fd) };
    libc.close.call(fd);
  }
  return undefined;
}
