/**
 * A bound UDP socket. It is built on `node:dgram` in every runtime, since `Deno.listenDatagram`
 * needs an unstable flag.
 *
 * The socket is never "connected". On Deno, `connect` of `node:dgram` does not keep out datagrams
 * from other sources, so those who use this class check the source themselves.
 */
import type { RemoteInfo, Socket } from "node:dgram";
import { deferred } from "../../internal/promises.ts";
import { nodeModule, yieldToEventLoop } from "../../internal/runtime.ts";

/**
 * A send completes without a trip through the event loop. So one send in this many waits for the
 * next tick, or a loop that sends without pause would keep timers and input from ever running.
 */
const SENDS_PER_TICK = 256;

export interface UdpSocketEvents {
  onDatagram(datagram: Uint8Array, hostname: string, port: number): void;
  /** Called when receiving fails. The socket stays open. */
  onError(error: Error): void;
}

export class UdpSocket {
  readonly address: Deno.NetAddr;
  readonly #socket: Socket;
  #sendCount = 0;

  private constructor(socket: Socket) {
    const { address, port } = socket.address();
    this.address = { transport: "udp", hostname: address, port };
    this.#socket = socket;
  }

  /** Binds to an IP address and a port, or rejects with the runtime's error. */
  static async bind(ip: string, port: number, events: UdpSocketEvents): Promise<UdpSocket> {
    const socket = nodeModule<typeof import("node:dgram")>("node:dgram").createSocket({
      type: isIpv6(ip) ? "udp6" : "udp4",
      // Every address that reaches the socket is an IP address, so no send needs the resolver.
      lookup: (address, _options, callback) => callback(null, address, isIpv6(address) ? 6 : 4),
    });
    const bound = deferred();
    socket.once("error", bound.reject);
    try {
      socket.bind({ address: ip, port, exclusive: true }, bound.resolve);
      await bound.promise;
    } catch (error) {
      socket.close();
      throw error;
    }
    socket.on("error", (error) => events.onError(error));
    socket.on("message", (data: Uint8Array, source: RemoteInfo) => {
      // A copy: Deno puts even the smallest datagram in a buffer of 64 KiB, which a view would keep.
      events.onDatagram(new Uint8Array(data), source.address, source.port);
    });
    return new UdpSocket(socket);
  }

  /** Resolves when the kernel has taken the datagram. */
  send(message: Uint8Array | string, { hostname, port }: Deno.NetAddr): Promise<void> {
    const sent = new Promise<void>((resolve, reject) => {
      this.#socket.send(message, port, hostname, (error) => error ? reject(error) : resolve());
    });
    return ++this.#sendCount % SENDS_PER_TICK === 0 ? sent.then(yieldToEventLoop) : sent;
  }

  /** Resolves when the address is free. */
  close(): Promise<void> {
    return new Promise((resolve) => this.#socket.close(resolve));
  }
}

export function isIpv6(ip: string): boolean {
  return ip.includes(":");
}

/**
 * Returns the IP address of a host. UDP cannot try one address and fall back to another, so it
 * takes IPv4 where a name has both: "localhost" then reaches a server on its default address.
 */
export async function resolveHost(hostname: string): Promise<string> {
  const name = hostname.replace(/^\[(.*)\]$/, "$1");
  if (nodeModule<typeof import("node:net")>("node:net").isIP(name)) return name;
  const { lookup } = nodeModule<typeof import("node:dns")>("node:dns").promises;
  const found = await lookup(name, { all: true });
  return (found.find(({ family }) => family === 4) ?? found[0]).address;
}
