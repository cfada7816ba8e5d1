/**
 * The exchange of datagrams with one remote address, as a handle.
 *
 * UDP has no connections, and one socket may talk to thousands of peers. The code that owns the
 * socket (wheel/socket_factory/udp*.ts) sorts datagrams by their source and gives each to the
 * `UdpPeer` of that address, so that a wheel can treat a peer as it treats a connection.
 */
import { systemError } from "../../internal/errors.ts";
import type { MessageHandle } from "../driver.ts";
import { UnreadMessages } from "./unread_messages.ts";

/** What fits in an IPv4 packet: 65,535 bytes, less 20 for the IP header and 8 for that of UDP. */
export const MAX_DATAGRAM_BYTES = 65507;

const DEFAULT_MAX_UNREAD_BYTES = 256 * 1024;

/** What a peer needs from the owner of its socket. */
export interface UdpPeerHost {
  readonly address: Deno.NetAddr;
  send(message: Uint8Array | string, to: Deno.NetAddr): Promise<void>;
  /** Called once, when the peer's handle is closed. */
  onPeerClosed(peer: UdpPeer): void;
  /** Called when a peer has been idle for too long. Only a server has it. */
  onPeerIdle?(peer: UdpPeer): void;
}

export class UdpPeer implements MessageHandle {
  readonly remoteAddr: Deno.NetAddr;
  readonly unread: UnreadMessages = new UnreadMessages(DEFAULT_MAX_UNREAD_BYTES);
  /** Whether anybody has asked for a datagram. */
  hasBeenRead = false;
  readonly #host: UdpPeerHost;
  #state: "open" | "idle" | "closed" = "open";

  constructor(host: UdpPeerHost, remoteAddr: Deno.NetAddr) {
    this.#host = host;
    this.remoteAddr = remoteAddr;
  }

  get localAddr(): Deno.NetAddr {
    return this.#host.address;
  }

  readMessage(): Promise<Uint8Array | null> {
    if (this.#state === "closed") return Promise.resolve(null);
    this.hasBeenRead = true;
    return this.unread.read();
  }

  writeMessage(message: Uint8Array | string): Promise<void> {
    if (this.#state === "closed") throw systemError("EBADF", "the socket is closed");
    return this.#host.send(message, this.remoteAddr);
  }

  /**
   * Ends the input of a server's peer, and returns whether it did. UDP has no goodbye, so silence
   * is the normal way for a client to leave.
   */
  endIdleInput(): boolean {
    if (this.#state !== "open" || !this.#host.onPeerIdle) return false;
    this.#state = "idle";
    this.unread.end();
    this.#host.onPeerIdle(this);
    return true;
  }

  close(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.unread.end();
    this.#host.onPeerClosed(this);
  }
}
