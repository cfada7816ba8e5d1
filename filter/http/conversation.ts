/**
 * What the parser and the writer of one connection must know of each other.
 *
 * A response cannot be read or written from its own bytes alone. One to a HEAD request has no body,
 * one to an HTTP/0.9 request has no head, and a 200 to a CONNECT is followed by another protocol.
 * So each request is noted here when it is read or written, and its response removes it again.
 */
import { asksToSwitch, kindOf, type RequestKind, switchesProtocol } from "./framing.ts";
import type { HttpRequest } from "./message.ts";

/**
 * The requests in one direction that have no response yet. They are numbered from 0. Plain ones are
 * only counted, so that a filter which never sees the responses does not grow.
 */
class PendingRequests {
  /** Whether a response has handed the connection to another protocol. */
  hasSwitched = false;
  #requestCount = 0;
  #responseCount = 0;
  /** The kinds of those that are not plain, by their numbers. */
  #specialKinds: Map<number, RequestKind> | undefined;
  /** `#specialKinds` holds no number below this. */
  #prunedCount = 0;
  /** The number of the last request that asked for another protocol. */
  #lastSwitchRequest = -1;

  /** The kind of the request that the next response belongs to, if that request was seen. */
  get nextKind(): RequestKind | undefined {
    if (this.#responseCount === this.#requestCount) return undefined;
    return this.#specialKinds?.get(this.#responseCount) ?? "plain";
  }

  /** Whether a request for another protocol awaits its response. */
  get maySwitch(): boolean {
    return this.#lastSwitchRequest >= this.#responseCount;
  }

  addRequest(request: HttpRequest): void {
    // Old entries are removed here and not in `addResponse`, so that `checkpoint` can undo a
    // response by restoring the counts alone.
    while (this.#prunedCount < this.#responseCount) {
      this.#specialKinds?.delete(this.#prunedCount);
      this.#prunedCount++;
    }
    const kind = kindOf(request);
    // A request that was undone may have left an entry under this number.
    if (kind === "plain") this.#specialKinds?.delete(this.#requestCount);
    else (this.#specialKinds ??= new Map()).set(this.#requestCount, kind);
    if (asksToSwitch(request)) this.#lastSwitchRequest = this.#requestCount;
    this.#requestCount++;
  }

  addResponse(status: number): void {
    if (switchesProtocol(status, this.nextKind)) this.hasSwitched = true;
    // A 1xx is followed by the final response to the same request.
    if (status >= 200 && this.#responseCount < this.#requestCount) this.#responseCount++;
  }

  /** Returns a function that undoes the requests, or else the responses, added from now on. */
  checkpoint(): () => void {
    const requestCount = this.#requestCount;
    const responseCount = this.#responseCount;
    const lastSwitchRequest = this.#lastSwitchRequest;
    const { hasSwitched } = this;
    return () => {
      this.#requestCount = requestCount;
      this.#responseCount = responseCount;
      this.#lastSwitchRequest = lastSwitchRequest;
      this.hasSwitched = hasSwitched;
    };
  }
}

export class Conversation {
  /** The requests that were read. Their responses are written. */
  readonly incoming = new PendingRequests();
  /** The requests that were written. Their responses are read. */
  readonly outgoing = new PendingRequests();

  /** Whether the bytes that are read next may not be HTTP. */
  get isSuspended(): boolean {
    return this.incoming.maySwitch || this.incoming.hasSwitched || this.outgoing.hasSwitched;
  }
}
