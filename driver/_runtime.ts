/** What the runtime can do. Nothing here is looked up until it is needed. */
import { coded } from "./_codes.ts";

/** Throws unless this is Deno. `action` reads like "listen". */
export function needDeno(action: string): void {
  if (globalThis.Deno) return;
  const advice = "open a socket or stream yourself, and pass it as a handle";
  throw coded("ENOTSUP", `only Deno can ${action}: elsewhere, ${advice}`);
}

/**
 * Whether this is a Deno from before 2.8, which built `node:` modules on its own resources: its
 * `node:fs` has no true descriptors, and its `node:tls` runs on no socket but its own.
 */
export function isOldDeno(): boolean {
  return /^2\.[0-7]\./.test(globalThis.Deno?.version.deno ?? "");
}

/** A `node:` module. Unlike an import, it leaves nothing for a browser's bundler to resolve. */
export function nodeModule<Module>(name: `node:${string}`): Module {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  const module = process?.getBuiltinModule?.(name);
  if (module) return module as Module;
  throw coded("ENOTSUP", `this runtime has no ${name}`);
}

/** Resolves once the event loop has had a turn. */
export function nextTurn(): Promise<void> {
  const { setImmediate = setTimeout } = globalThis as { setImmediate?(call: () => void): unknown };
  return new Promise((resolve) => setImmediate(() => resolve()));
}
