/** What the wheels need to know about Deno's connections. */
import type { Handle } from "../driver/driver.ts";

/** The name by which each outbound connection was asked for. Its certificate must match that. */
export const dialedNames: WeakMap<object, string> = new WeakMap();

export function isSocket(handle: Handle | undefined): handle is Deno.Conn {
  return handle !== undefined && "remoteAddr" in handle && "closeWrite" in handle;
}

/** A value that Deno keeps on a connection under a symbol of its own. */
export function internalOf(handle: Handle, name: "rid" | "fd"): unknown {
  const key = Object.getOwnPropertySymbols(handle)
    .find((symbol) => symbol.description === `Deno.internal.${name}`);
  return key && Reflect.get(handle, key);
}

/** Whether this is one of Deno's own connections, and not a wrapper that might change the bytes. */
export function isNative(handle: Handle): handle is Deno.Conn {
  return isSocket(handle) && internalOf(handle, "rid") !== undefined &&
    !Object.hasOwn(handle, "write");
}

/** Closes a handle that Deno, or its owner, may have closed already. */
export function closeHandle(handle: Handle | undefined): void {
  try {
    handle?.close?.();
  } catch (error) {
    if (!(error instanceof Deno.errors.BadResource)) throw error;
  }
}
