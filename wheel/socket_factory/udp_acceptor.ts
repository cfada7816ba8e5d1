/**
 * The server's side of UDP: one socket, and a `UdpPeer` for each address that sends to it.
 *
 * The first datagram from an address stands for a new connection. That peer lasts until its handle
 * is closed or has been idle, and the next datagram from the address then starts a new one.
 *
 * A source address can be forged, so nothing here grows without a bound. A datagram that would pass
 * one is dropped, and `onDrop` is told.
 */
import { limitOf } from "../../internal/options.ts";
import { deferred, guarded } from "../../internal/promises.ts";
import { UdpPeer, type UdpPeerHost } from "../../driver/device/udp_peer.ts";
import { type WheelError, wheelError } from "../_error.ts";
import { refuseStreamOptions } from "./udp_options.ts";
import { resolveHost, UdpSocket } from "./udp_socket.ts";

/**
 * What a factory that listens on UDP takes besides its address.
 *
 * @category Sockets
 */
export interface UdpListenOptions {
  /**
   * For UDP, the most peers whose handles are open at once. Datagrams from others are dropped.
   *
   * @default {10000}
   */
  maxConnections?: number;
  /**
   * For UDP, called for each datagram that is dropped, with the option whose bound it met. The
   * reason is `"closed"` if the factory was closed or paused, and so took no new peer.
   */
  onDrop?: (reason: "maxConnections" | "maxUnreadBytes" | "closed") => unknown;
}

type DropReason = Parameters<NonNullable<UdpListenOptions["onDrop"]>>[0];

export class UdpAcceptor {
  /** Resolves when the socket is bound, or rejects with a `WheelError`. */
  readonly listening: Promise<void>;
  readonly #maxConnections: number;
  readonly #onDrop: UdpListenOptions["onDrop"];
  readonly #onPeer: (peer: UdpPeer) => void;
  readonly #onError: (error: WheelError) => void;
  /** The peers that take new datagrams, by their address. */
  readonly #peers = new Map<string, UdpPeer>();
  /** The peers whose handles are open. An idle one counts here after it has left `#peers`. */
  #openCount = 0;
  readonly #closed = deferred();
  #socket: UdpSocket | undefined;
  #host: UdpPeerHost | undefined;
  #isPaused = false;
  #isClosed = false;

  constructor(
    options: UdpListenOptions & { hostname?: string; port?: number },
    onPeer: (peer: UdpPeer) => void,
    onError: (error: WheelError) => void,
  ) {
    refuseStreamOptions(options);
    this.#maxConnections = limitOf("maxConnections", options.maxConnections, 10_000);
    this.#onDrop = options.onDrop;
    this.#onPeer = onPeer;
    this.#onError = onError;
    this.listening = this.#bind(options.hostname ?? "127.0.0.1", options.port ?? 0);
  }

  /** The address that it listens on, once it does. */
  get address(): Deno.NetAddr | undefined {
    return this.#host?.address;
  }

  /** Resolves when the address is free: after `close`, once the last peer has closed too. */
  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  /** While it is paused, it takes no new peers. UDP has no backlog for them to wait in. */
  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
  }

  /** Takes no more peers. Those that it has share its socket, which stays open for them. */
  close(): void {
    this.#isClosed = true;
    this.#closeSocketIfUnused();
  }

  async #bind(hostname: string, port: number): Promise<void> {
    try {
      if (!Number.isInteger(port) || port < 0 || port > 65535) {
        throw new RangeError(`the port must be a whole number from 0 to 65535, not ${port}`);
      }
      const socket = await UdpSocket.bind(await resolveHost(hostname), port, {
        onDatagram: (datagram, sourceIp, sourcePort) => this.#route(datagram, sourceIp, sourcePort),
        onError: (error) => this.#onError(wheelError("accept", error, 0, "receive a datagram")),
      });
      this.#socket = socket;
      this.#host = {
        address: socket.address,
        send: (message, to) => socket.send(message, to),
        onPeerIdle: (peer) => this.#stopRoutingTo(peer),
        onPeerClosed: (peer) => this.#onPeerClosed(peer),
      };
    } catch (error) {
      this.#closed.resolve();
      throw wheelError("listen", error, 0, `listen on ${hostname}:${port}`);
    }
    this.#closeSocketIfUnused();
  }

  #route(datagram: Uint8Array, hostname: string, port: number): void {
    const key = keyOf(hostname, port);
    const known = this.#peers.get(key);
    if (known) {
      if (!known.unread.offer(datagram)) this.#drop("maxUnreadBytes");
      return;
    }
    if (this.#isClosed || this.#isPaused) return this.#drop("closed");
    if (this.#openCount >= this.#maxConnections) return this.#drop("maxConnections");
    const peer = new UdpPeer(this.#host!, { transport: "udp", hostname, port });
    peer.unread.offer(datagram);
    this.#peers.set(key, peer);
    this.#openCount++;
    this.#onPeer(peer);
  }

  #stopRoutingTo(peer: UdpPeer): void {
    const key = keyOf(peer.remoteAddr.hostname, peer.remoteAddr.port);
    if (this.#peers.get(key) === peer) this.#peers.delete(key);
  }

  /**
   * A handler may serve one request and return while the client's next one is already queued. What
   * a peer leaves unread is therefore routed again, as if it had arrived a moment later.
   */
  #onPeerClosed(peer: UdpPeer): void {
    this.#stopRoutingTo(peer);
    this.#openCount--;
    const leftovers = peer.unread.takeAll();
    // A handler that never reads has still used up the datagram that started it. Otherwise that
    // one datagram would start handlers for ever.
    if (!peer.hasBeenRead) leftovers.shift();
    if (leftovers.length > 0) {
      const { hostname, port } = peer.remoteAddr;
      // Not at once: the old wheel is in the middle of closing.
      queueMicrotask(() => leftovers.forEach((datagram) => this.#route(datagram, hostname, port)));
    }
    this.#closeSocketIfUnused();
  }

  #drop(reason: DropReason): void {
    const onDrop = this.#onDrop;
    if (onDrop) guarded(() => onDrop(reason));
  }

  #closeSocketIfUnused(): void {
    if (!this.#isClosed || this.#openCount > 0) return;
    this.#socket?.close().then(this.#closed.resolve);
    this.#socket = undefined;
  }
}

function keyOf(hostname: string, port: number): string {
  return `${hostname} ${port}`;
}
