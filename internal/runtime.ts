/** What the runtime can do. Nothing here is looked up until it is needed. */
import { systemError } from "./errors.ts";

/** Before 2.8, Deno's `node:fs` gives numbers of its own in place of descriptors. */
export function hasTrueDescriptors(): boolean {
  return !isDenoBefore(2, 8, 0);
}

/** Before 2.9.5, Deno's `node:tls` cannot run on a stream of ours, or cannot end a session there. */
export function canWrapInTls(): boolean {
  return !isDenoBefore(2, 9, 5);
}

let denoRelease: number | undefined;

function isDenoBefore(...version: number[]): boolean {
  const rank = ([major, minor, patch]: number[]) => (major * 1000 + minor) * 1000 + patch;
  if (!globalThis.Deno) return false;
  denoRelease ??= rank(Deno.version.deno.split(".").map((part) => parseInt(part)));
  return denoRelease < rank(version);
}

/**
 * Returns a `node:` module, or `undefined` where the runtime has none. Unlike an import, this costs
 * nothing until it is called, and leaves nothing for a browser's bundler to resolve.
 */
export function findNodeModule<Module>(name: `node:${string}`): Module | undefined {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  return process?.getBuiltinModule?.(name) as Module | undefined;
}

/** Returns a `node:` module that the caller cannot do without, or throws ENOTSUP. */
export function nodeModule<Module>(name: `node:${string}`): Module {
  const module = findNodeModule<Module>(name);
  if (module) return module;
  throw systemError("ENOTSUP", `this runtime has no ${name}`);
}

interface Immediates {
  setImmediate?(callback: () => void): unknown;
  clearImmediate?(id: unknown): void;
}

/**
 * Calls back on the next tick of the event loop, when all the microtasks of this one have run.
 * Returns a function that cancels the call.
 */
export function onNextTick(callback: () => void): () => void {
  const { setImmediate, clearImmediate } = globalThis as Immediates;
  if (setImmediate && clearImmediate) {
    const immediate = setImmediate(callback);
    return () => clearImmediate(immediate);
  }
  const timer = setTimeout(callback, 0);
  return () => clearTimeout(timer);
}

/** Resolves on the next tick of the event loop, so that timers and other sockets can be served. */
export function yieldToEventLoop(): Promise<void> {
  return new Promise((resolve) => onNextTick(resolve));
}
