/** `wheel.receive`: one step of a loop over the wheel, which can be given up with no loss. */
import { timeoutOf } from "../../internal/options.ts";
import { Watchdog } from "../../internal/watchdog.ts";
import { WheelError } from "../_error.ts";
import type { Input, RecordRequest } from "./input.ts";
import type { ReceiveOptions } from "./options.ts";
import type { Reporter } from "./reporter.ts";

export function receiveRecord(
  input: Input,
  reporter: Reporter,
  options: ReceiveOptions,
): Promise<unknown> {
  if (input.consumer) throw new TypeError('Cannot receive from a wheel that has an "onInput"');
  const { signal } = options;
  const timeout = timeoutOf("timeout", options.timeout);
  if (signal?.aborted) return Promise.reject(abortError(signal));

  return new Promise((resolve, reject) => {
    const request: RecordRequest = {
      resolve({ done, value }) {
        stopWaiting();
        if (done) reject(receiveError("EOF", "input has ended"));
        else resolve(value);
      },
      reject(error) {
        stopWaiting();
        reject(error);
      },
      onEnd() {},
    };
    // A read that is under way goes on. What it brings stays in the filter, for the next request.
    const giveUp = (error: WheelError): void => {
      input.withdraw(request);
      request.reject(error);
    };
    const onAbort = (): void => giveUp(abortError(signal!));
    const deadline = new Watchdog(() => {
      giveUp(receiveError("ETIMEDOUT", `none came within ${timeout} ms ("timeout")`));
    });
    const stopWaiting = (): void => {
      deadline.stop();
      signal?.removeEventListener("abort", onAbort);
      reporter.removeReader();
    };

    deadline.start(timeout);
    signal?.addEventListener("abort", onAbort);
    reporter.addReader();
    input.request(request);
  });
}

function receiveError(code: string, reason: string, cause?: unknown): WheelError {
  const message = `Cannot receive a record: ${reason}`;
  return new WheelError("read", code, message, cause === undefined ? {} : { cause });
}

function abortError(signal: AbortSignal): WheelError {
  return receiveError("ECANCELED", "the wait was aborted", signal.reason);
}
