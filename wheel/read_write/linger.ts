import { Watchdog } from "../../driver/_watchdog.ts";
import type { Input } from "./input.ts";
import type { WheelLimits } from "./options.ts";

/** A peer that keeps sending is waited for this many times as long as a silent one. */
const PATIENCE = 20;

/**
 * Closing a socket that has unread input resets it, and the reset destroys output that the peer
 * has not read yet (RFC 9112 §9.6). So this half-closes, and reads until the peer closes too or
 * falls quiet. Returns a function that calls it off.
 */
export function linger(input: Input, limits: Required<WheelLimits>, done: () => void): () => void {
  const { lingerTimeout, closeTimeout } = limits;
  const [quiet, last] = [new Watchdog(done), new Watchdog(done)];
  quiet.start(lingerTimeout);
  last.start(Math.min(lingerTimeout * PATIENCE, closeTimeout));
  // It fails only if the peer is gone or output has been shut already, and neither loses anything.
  const shut = input.handle!.closeWrite!().catch(() => {});
  if (input.isAtEof) shut.then(done);
  else input.discard(() => input.isAtEof ? shut.then(done) : quiet.start(lingerTimeout));
  return () => {
    quiet.stop();
    last.stop();
  };
}
