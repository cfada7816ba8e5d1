/** The few calls of Linux's C library that Deno has no counterpart of. */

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

/** Returns the library, or why it cannot be had. It never prompts for permission. */
export function loadLibc(): Libc | string {
  if (globalThis.Deno?.build.os !== "linux") return "sendfile(2) is used only by Deno on Linux";
  const status = Deno.permissions.querySync?.({ name: "ffi" });
  if (status?.state !== "granted" || status.partial) return "FFI permission is not granted";
  return loaded ??= open();
}

function open(): Libc | string {
  try {
    // Only addresses are taken. The process keeps libc mapped, so the library can be closed at
    // once, and leaves no resource behind for a test's sanitizer to find.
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
    const errno = new Int32Array(
      Deno.UnsafePointerView.getArrayBuffer(calls.__errno_location.call()!, 4),
    );
    return { ...calls, errno: () => errno[0] };
  } catch (error) {
    return `the C library cannot be loaded: ${(error as Error).message}`;
  }
}
