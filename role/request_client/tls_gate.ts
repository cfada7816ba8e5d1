/**
 * Lets `onConnect` start TLS.
 *
 * A wheel cannot start TLS while a read is under way, and a client reads all the time, since the
 * peer may send a notice or close. So wherever `onConnect` may want TLS (at its start, and after
 * each reply) reading is put off until the next tick of the event loop. `onConnect` has resumed
 * from its `await` by then. Reading cannot simply wait for the next request, because `onConnect` is
 * free to wait for a record that comes to `onRecord`.
 */
import { yieldToEventLoop } from "../../internal/runtime.ts";
import { type ReadWriteWheel, WheelError } from "../../wheel/read_write.ts";

export class TlsGate<In> {
  readonly #wheel: ReadWriteWheel<In, Uint8Array>;
  #state: "open" | "reading" | "unread plaintext" = "reading";

  constructor(wheel: ReadWriteWheel<In, Uint8Array>) {
    this.#wheel = wheel;
  }

  /** Puts reading off for this tick, unless the peer has sent more already. */
  open(): void {
    if (this.#wheel.inputFilter.getPending().some((chunk) => chunk.length > 0)) {
      this.#state = "unread plaintext";
      return;
    }
    this.#state = "open";
    this.#wheel.holdInput(yieldToEventLoop().then(() => this.#state = "reading"));
  }

  /** Returns why TLS cannot start now, or `undefined` if it can. */
  refusal(): WheelError | undefined {
    if (this.#state === "open") return undefined;
    // RFC 7457 §2.2: plaintext after the peer has agreed to TLS may be an attacker's.
    const [code, reason] = this.#state === "unread plaintext"
      ? ["EPROTO", "the peer sent more plaintext after its reply"]
      : ["EBUSY", 'call startTls straight after a reply in "onConnect", with no other I/O between'];
    return new WheelError("tls", code, `Cannot start TLS: ${reason}`);
  }
}
