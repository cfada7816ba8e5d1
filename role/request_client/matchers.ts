/**
 * The two ways to tell which request a reply belongs to: by order, or by an id in both. A matcher
 * serves one connection, and holds each request from when it is written until its reply is whole.
 */
import { Queue } from "../../internal/queue.ts";
import type { PendingRequest } from "./pending_request.ts";

export interface Matcher<In, Out> {
  /** How many replies are still to come. */
  readonly size: number;
  /** Returns the id of a request's record, or throws if its reply could not be told apart. */
  idOfRequest(record: Out): unknown;
  add(request: PendingRequest<In, Out>): void;
  /** Gives a record to the request that it replies to. Returns false if there is none. */
  deliver(record: In): boolean;
}

export class OrderMatcher<In, Out> implements Matcher<In, Out> {
  readonly #requests = new Queue<PendingRequest<In, Out>>();

  get size(): number {
    return this.#requests.length;
  }

  idOfRequest(): undefined {}

  add(request: PendingRequest<In, Out>): void {
    this.#requests.push(request);
  }

  deliver(record: In): boolean {
    const request = this.#requests.peek();
    if (request?.accept(record)) this.#requests.shift();
    return request !== undefined;
  }
}

export class IdMatcher<In, Out> implements Matcher<In, Out> {
  readonly #requests = new Map<unknown, PendingRequest<In, Out>>();

  constructor(readonly idOf: (record: In | Out) => unknown) {}

  get size(): number {
    return this.#requests.size;
  }

  idOfRequest(record: Out): unknown {
    const id = this.idOf(record);
    if (id === undefined || id === null) {
      throw new TypeError('Cannot match a request with no id: for one with no reply, use "send"');
    }
    if (typeof id === "object") {
      throw new TypeError('Cannot match by an object: "idOf" must return a number or a string');
    }
    if (this.#requests.has(id)) {
      throw new TypeError(
        `Cannot use the id ${String(id)} again while a reply to it may still come`,
      );
    }
    return id;
  }

  add(request: PendingRequest<In, Out>): void {
    this.#requests.set(request.id, request);
  }

  deliver(record: In): boolean {
    const request = this.#requests.get(this.idOf(record));
    if (request?.accept(record)) this.delete(request);
    return request !== undefined;
  }

  /** Stops waiting for the reply to a request, so that its id can be used again. */
  delete(request: PendingRequest<In, Out>): void {
    if (this.#requests.get(request.id) === request) this.#requests.delete(request.id);
  }
}
