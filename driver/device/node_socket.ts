/** A socket of `node:net` in the shape of a `Deno.Conn`. Socket factories make these off Deno. */
import type { Socket } from "node:net";
import { ConnLike } from "./conn_like.ts";
import { NodeStreamAdapter } from "./node_stream.ts";

export class NodeSocket extends ConnLike {
  readonly #socket: Socket;
  readonly #adapter: NodeStreamAdapter;

  /** The addresses are given, since Node knows none for a Unix socket or for one that has closed. */
  constructor(socket: Socket, readonly localAddr: Deno.Addr, readonly remoteAddr: Deno.Addr) {
    super();
    this.#socket = socket;
    this.#adapter = new NodeStreamAdapter(socket, true, true);
  }

  read(buffer: Uint8Array): Promise<number | null> {
    return this.#adapter.read(buffer);
  }

  write(bytes: Uint8Array): Promise<number> {
    return this.#adapter.write(bytes);
  }

  closeWrite(): Promise<void> {
    return this.#adapter.closeWrite();
  }

  close(): void {
    this.#adapter.close();
  }

  setNoDelay(noDelay = true): void {
    this.#socket.setNoDelay(noDelay);
  }

  setKeepAlive(keepAlive = true): void {
    this.#socket.setKeepAlive(keepAlive);
  }

  ref(): void {
    this.#socket.ref();
  }

  unref(): void {
    this.#socket.unref();
  }
}

/** Returns one of the addresses of a Node socket, if it is a TCP socket that is connected. */
export function tcpAddress(hostname?: string, port?: number): Deno.NetAddr | undefined {
  return hostname && port !== undefined ? { transport: "tcp", hostname, port } : undefined;
}
