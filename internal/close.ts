/** Closes something that Deno, or its owner, may have closed already. */
export function closeHandle(handle: { close?(): void } | undefined): void {
  try {
    handle?.close?.();
  } catch (error) {
    if ((error as Error | undefined)?.name !== "BadResource") throw error;
  }
}
