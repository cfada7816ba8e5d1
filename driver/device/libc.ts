/**
 * The few functions of Linux's C library for which Deno has no counterpart, called through FFI.
 *
 * They are optional. Where they cannot be used, `loadLibc` returns the reason as a string, which
 * reaches the user as the `reason` why a file was copied.
 */

/** The error numbers that sendfile(2) can give, as on x86-64 and arm64. */
export const ERRNO = {
  EPERM: 1,
  EINTR: 4,
  EIO: 5,
  EBADF: 9,
  EAGAIN: 11,
  ENOMEM: 12,
  EACCES: 13,
  EINVAL: 22,
  EPIPE: 32,
  ENOSYS: 38,
  EOVERFLOW: 75,
  EOPNOTSUPP: 95,
  ECONNRESET: 104,
} as const;

const CALLS = {
  sendfile: { parameters: ["i32", "i32", "buffer", "u64"], result: "i32" },
  statx: { parameters: ["i32", "buffer", "i32", "u32", "buffer"], result: "i32" },
  fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "i32"], result: "i32" },
  ioctl: { parameters: ["i32", "u32", "buffer"], result: "i32" },
  getsockname: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  getpeername: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  getsockopt: { parameters: ["i32", "i32", "i32", "buffer", "buffer"], result: "i32" },
  __errno_location: { parameters: [], result: "pointer" },
} as const;

type Calls = typeof CALLS;
export type Libc = { [Name in keyof Calls]: Deno.UnsafeFnPointer<Calls[Name]> } & {
  errno(): number;
};

let loaded: Libc | string | undefined;

export function errnoName(errno: number): string {
  return Object.entries(ERRNO).find(([, number]) => number === errno)?.[0] ?? `error ${errno}`;
}

/** Returns why this runtime can never call the library, or `undefined` if it may. */
export function whyUnsupported(): string | undefined {
  if (globalThis.Deno?.build.os === "linux") return undefined;
  return "sendfile(2) is used only by Deno on Linux";
}

/** Returns the library, or why it cannot be used. It never prompts for permission. */
export function loadLibc(): Libc | string {
  const reason = whyUnsupported();
  if (reason !== undefined) return reason;
  const status = Deno.permissions.querySync?.({ name: "ffi" });
  if (status?.state !== "granted" || status.partial) return "FFI permission is not granted";
  return loaded ??= open();
}

function open(): Libc | string {
  try {
    // Only the addresses of the functions are taken. libc stays mapped for the life of the process,
    // so our handle to it can be closed at once. An open one would fail a user's test as a leak.
    const names = Object.keys(CALLS) as (keyof Calls)[];
    const library = Deno.dlopen(
      "libc.so.6",
      Object.fromEntries(names.map((name) => [name, { type: "pointer" as const }])),
    );
    const calls = Object.fromEntries(names.map((name) => {
      const address = library.symbols[name] as Deno.PointerObject<Deno.ForeignFunction>;
      return [name, new Deno.UnsafeFnPointer(address, CALLS[name] as Deno.ForeignFunction)];
    })) as unknown as Libc;
    library.close();
    // A view of this thread's `errno`, so that reading it takes no further call.
    const errno = new Int32Array(
      Deno.UnsafePointerView.getArrayBuffer(calls.__errno_location.call()!, 4),
    );
    return { ...calls, errno: () => errno[0] };
  } catch (error) {
    return `the C library cannot be loaded: ${(error as Error).message}`;
  }
}
