import { asksToSwitch, kindOf, type RequestKind, switches } from "./framing.ts";
import type { HttpRequest } from "./message.ts";

/**
 * The requests in one direction that still await an answer. Plain ones are only counted, so a
 * filter that sees one side of a conversation does not grow.
 */
class PendingRequests {
  /** An answer has handed the connection to another protocol. */
  hasSwitched = false;
  #asked = 0;
  #answered = 0;
  #forgotten = 0;
  #special: Map<number, RequestKind> | undefined;
  #lastToAskSwitch = -1;

  /** The kind of the request that the next response answers, if one is known. */
  get next(): RequestKind | undefined {
    if (this.#answered === this.#asked) return undefined;
    return this.#special?.get(this.#answered) ?? "plain";
  }

  /** A request for another protocol awaits its answer. */
  get maySwitch(): boolean {
    return this.#lastToAskSwitch >= this.#answered;
  }

  ask(request: HttpRequest): void {
    const kind = kindOf(request);
    // Entries are dropped here and not in `answer`, so that `checkpoint` need only keep counts.
    while (this.#forgotten < this.#answered) {
      this.#special?.delete(this.#forgotten);
      this.#forgotten++;
    }
    if (kind !== "plain") (this.#special ??= new Map()).set(this.#asked, kind);
    else this.#special?.delete(this.#asked);
    if (asksToSwitch(request)) this.#lastToAskSwitch = this.#asked;
    this.#asked++;
  }

  answer(status: number): void {
    if (switches(status, this.next)) this.hasSwitched = true;
    if (status < 200 || this.#answered === this.#asked) return;
    this.#answered++;
  }

  /** Returns a function that undoes the asking, or the answering, from now on. */
  checkpoint(): () => void {
    const state = [this.#asked, this.#answered, this.#lastToAskSwitch, this.hasSwitched] as const;
    return () => [this.#asked, this.#answered, this.#lastToAskSwitch, this.hasSwitched] = state;
  }
}

/** What the two halves of a filter know of each other. */
export class Conversation {
  readonly incoming = new PendingRequests();
  readonly outgoing = new PendingRequests();

  /** Whether the bytes that come next may not be HTTP. */
  get isSuspended(): boolean {
    return this.incoming.maySwitch || this.incoming.hasSwitched || this.outgoing.hasSwitched;
  }
}
