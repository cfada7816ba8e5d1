/** The device of a Node stream that the user opened, which may be a TCP or a TLS socket. */
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { Device } from "./device.ts";
import { tcpAddress } from "./node_socket.ts";
import { nodeStreamHandle } from "./node_stream.ts";
import { describeSession } from "./tls_info.ts";
import type { TlsInfo } from "./tls_types.ts";

export class NodeStreamDevice extends Device {
  readonly #stream: Duplex & Partial<TLSSocket>;
  /** The last values that were seen. Node has them only while the socket is open. */
  #localAddr: Deno.Addr | undefined;
  #remoteAddr: Deno.Addr | undefined;
  #tls: TlsInfo | undefined;

  constructor(stream: Duplex, reads: boolean, writes: boolean) {
    super(nodeStreamHandle(stream, reads, writes), "after its peer");
    this.#stream = stream as Duplex & Partial<TLSSocket>;
    // The address is most wanted for the log of a failure, and by then Node has forgotten it.
    this.#remoteAddr = this.remoteAddr;
  }

  override get localAddr(): Deno.Addr | undefined {
    return this.#localAddr ??= tcpAddress(this.#stream.localAddress, this.#stream.localPort);
  }

  override get remoteAddr(): Deno.Addr | undefined {
    return this.#remoteAddr ??= tcpAddress(this.#stream.remoteAddress, this.#stream.remotePort);
  }

  override get tls(): TlsInfo | undefined {
    const session = this.#stream as TLSSocket;
    if (!session.encrypted) return undefined;
    if (this.#tls && (this.#tls.peerCertificate || session.destroyed)) return this.#tls;
    return this.#tls = describeSession(session, session.authorized);
  }
}
