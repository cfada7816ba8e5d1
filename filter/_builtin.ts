/**
 * A `node:` module, or `undefined` where the runtime has none. Unlike an import, this costs nothing
 * until it is called, and leaves nothing for a browser's bundler to resolve.
 */
export function builtin<Module>(name: `node:${string}`): Module | undefined {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  return process?.getBuiltinModule?.(name) as Module | undefined;
}
