/** The time limit of one step of opening a connection. */
import { systemError } from "../../internal/errors.ts";
import { Watchdog } from "../../internal/watchdog.ts";

/** Starts a timer that calls `onExpire` with an ETIMEDOUT error that names the `option`. */
export function startDeadline(
  option: "timeout" | "handshakeTimeout",
  milliseconds: number,
  onExpire: (error: Error) => void,
): { stop(): void } {
  const subject = option === "timeout" ? "it" : "the peer";
  const watchdog = new Watchdog(() =>
    onExpire(systemError("ETIMEDOUT", `${subject} took over ${milliseconds} ms ("${option}")`))
  );
  watchdog.start(milliseconds);
  return watchdog;
}
