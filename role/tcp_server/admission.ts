/**
 * Holds a server to `maxConnections`.
 *
 * A connection takes a place from its accept to its close, also while a listener holds it back for
 * a handshake. When no place is free the listeners are paused, so further clients wait in the
 * backlog. An accept that was under way on another listener may still bring one socket too many,
 * and that one waits here.
 */
import { closeHandle } from "../../internal/close.ts";
import type { SocketFactory } from "../../wheel/socket_factory.ts";

interface WaitingSocket {
  readonly socket: Deno.Conn;
  readonly serve: () => void;
}

export class Admission {
  readonly #maxConnections: number;
  readonly #wheels: { readonly size: number };
  readonly #listeners: ReadonlyMap<number, SocketFactory>;
  readonly #waiting: WaitingSocket[] = [];
  #handshakes = 0;

  /** `wheels` and `listeners` are the server's own collections, which it keeps up to date. */
  constructor(
    maxConnections: number,
    wheels: { readonly size: number },
    listeners: ReadonlyMap<number, SocketFactory>,
  ) {
    this.#maxConnections = maxConnections;
    this.#wheels = wheels;
    this.#listeners = listeners;
  }

  /** Calls `serve`, which makes the socket's wheel, as soon as there is a place for it. */
  admit(socket: Deno.Conn, serve: () => void): void {
    this.#waiting.push({ socket, serve });
    this.update();
  }

  /** Keeps a place for a connection until its handshake has ended. */
  async reserveUntil(handshakeEnded: Promise<void>): Promise<void> {
    this.#handshakes++;
    this.update();
    await handshakeEnded;
    this.#handshakes--;
    this.update();
  }

  /** Serves the sockets that there are places for, and pauses or resumes the listeners. */
  update(): void {
    while (this.#waiting.length > 0 && this.#wheels.size < this.#maxConnections) {
      this.#waiting.shift()!.serve();
    }
    const hasFreePlace = this.#wheels.size + this.#handshakes < this.#maxConnections;
    for (const listener of this.#listeners.values()) {
      if (hasFreePlace) listener.resumeAccept();
      else listener.pauseAccept();
    }
  }

  closeWaitingSockets(): void {
    for (const { socket } of this.#waiting.splice(0)) closeHandle(socket);
  }
}
