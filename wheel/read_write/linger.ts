import type { Input } from "./input.ts";

/** A peer that has been quiet this long is taken to have stopped sending. */
const QUIET_MS = 250;
const LONGEST_MS = 5000;

/**
 * Closing a socket that has unread input resets it, and the reset destroys output that the peer
 * has not read yet (RFC 9112 §9.6). So this half-closes, and reads until the peer closes too or
 * falls quiet. Returns a function that calls it off.
 */
export function linger(input: Input, closeTimeout: number, done: () => void): () => void {
  const last = setTimeout(done, Math.min(LONGEST_MS, closeTimeout));
  let quiet = setTimeout(done, QUIET_MS);
  // It fails only if the peer is gone or output has been shut already. The read below sees both.
  input.handle!.closeWrite!().catch(() => {});
  input.discard(() => {
    if (input.isAtEof) return done();
    clearTimeout(quiet);
    quiet = setTimeout(done, QUIET_MS);
  });
  return () => {
    clearTimeout(last);
    clearTimeout(quiet);
  };
}
