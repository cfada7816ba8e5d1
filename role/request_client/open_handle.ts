/** Opens the handle of a new connection, by dialling or by calling the user's `handle` function. */
import { codeOf, messageOf, systemError } from "../../internal/errors.ts";
import { guarded, isThenable } from "../../internal/promises.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import type { HandleLike } from "../../driver/driver.ts";
import { WheelError } from "../../wheel/read_write.ts";
import { SocketFactory } from "../../wheel/socket_factory.ts";
import type { RequestClientOptions } from "./options.ts";

interface OpenEvents {
  /** It may still be called after a failure or a `close`, and must then close the handle. */
  onSuccess(handle: HandleLike): void;
  onFailure(error: WheelError): void;
}

/** Starts to open a handle within `timeout`. Neither event is called before this returns. */
export function openHandle<In, Out>(
  options: RequestClientOptions<In, Out>,
  timeout: number,
  events: OpenEvents,
): { close(): void } {
  const { handle, hostname, port, path, tls, keepAlive, handshakeTimeout } = options;
  if (typeof handle === "function") return callOpener(handle, timeout, events);
  const transport = options.transport === "udp" ? "udp" : undefined;
  const address = { transport, hostname, port, path } as const;
  return SocketFactory.connect({
    ...address,
    tls,
    keepAlive,
    handshakeTimeout,
    timeout,
    ...events,
  });
}

function callOpener(
  open: () => HandleLike | PromiseLike<HandleLike>,
  timeout: number,
  events: OpenEvents,
): { close(): void } {
  const deadline = new Watchdog(() =>
    fail(systemError("ETIMEDOUT", `"handle" took over ${timeout} ms ("timeout")`))
  );
  function fail(cause: unknown): void {
    const message = `Cannot connect: ${messageOf(cause)}`;
    events.onFailure(new WheelError("connect", codeOf(cause), message, { cause }));
  }
  function succeed(handle: HandleLike): void {
    deadline.stop();
    events.onSuccess(handle);
  }

  let isClosed = false;
  deadline.start(timeout);
  queueMicrotask(() =>
    guarded(() => {
      if (isClosed) return;
      const opened = open();
      // A socket that is still connecting gets its listeners before it can emit anything.
      return isThenable(opened) ? opened.then(succeed) : succeed(opened);
    }, fail)
  );
  return {
    close() {
      isClosed = true;
      deadline.stop();
    },
  };
}
