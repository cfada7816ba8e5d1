/**
 * The file of a Unix socket. It outlives a server that crashes, and then keeps the next one from
 * listening. A file is only ever removed if it is still the very one that was examined.
 */
import { closeHandle } from "../../internal/close.ts";
import { codeOf } from "../../internal/errors.ts";
import { nodeModule } from "../../internal/runtime.ts";
import { openConnection } from "./sockets.ts";

type Fs = typeof import("node:fs");

/** The bits of a file's mode that give its type, and their value for a socket. */
const S_IFMT = 0o170000;
const S_IFSOCK = 0o140000;

export class SocketFile {
  readonly #path: string;
  readonly #identity: string | undefined;

  /** Notes which socket file is at `path` now, if any. */
  constructor(path: string) {
    this.#path = path;
    this.#identity = identityOf(path);
  }

  /** Removes the file unless it is gone or has been replaced, and returns whether it did. */
  remove(): boolean {
    if (this.#identity === undefined || this.#identity !== identityOf(this.#path)) return false;
    nodeModule<Fs>("node:fs").unlinkSync(this.#path);
    return true;
  }

  /** Removes the file if it is a socket that refuses connections, and resolves to whether it did. */
  async removeIfStale(): Promise<boolean> {
    // A regular file refuses connections too.
    if (this.#identity === undefined) return false;
    try {
      closeHandle(await openConnection({ path: this.#path }));
      return false;
    } catch (error) {
      return codeOf(error) === "ECONNREFUSED" && this.remove();
    }
  }
}

/** Returns what tells one socket file from a later one, or `undefined` if `path` is no socket. */
function identityOf(path: string): string | undefined {
  try {
    const stats = nodeModule<Fs>("node:fs").lstatSync(path);
    // `isSocket()` is always false on Deno 2.5.
    return (stats.mode & S_IFMT) === S_IFSOCK ? `${stats.ino} ${stats.mtimeMs}` : undefined;
  } catch {
    // It is gone, or is an abstract socket, which has no file.
    return undefined;
  }
}
