/** Listening and connecting with `node:net`, in the shape of Deno's API. Only `sockets.ts` calls it. */
import type { AddressInfo, Server, Socket } from "node:net";
import { codeOf, systemError } from "../../internal/errors.ts";
import { type Deferred, deferred } from "../../internal/promises.ts";
import { nodeModule } from "../../internal/runtime.ts";
import { NodeSocket, tcpAddress } from "../../driver/device/node_socket.ts";
import type { Endpoint, Listener } from "./listener.ts";

type Net = typeof import("node:net");

/** The client's end of a Unix socket has no name. */
const UNNAMED = { transport: "unix", path: null } as unknown as Deno.UnixAddr;

export function listenOnNode(endpoint: Endpoint, backlog: number): Promise<Listener> {
  const net = nodeModule<Net>("node:net");
  const server = net.createServer({ allowHalfOpen: true, pauseOnConnect: true });
  const address = "path" in endpoint
    ? { path: endpoint.path }
    : { host: endpoint.hostname, port: endpoint.port, reusePort: endpoint.reusePort };
  return new Promise((resolve, reject) => {
    server.once(
      "error",
      (error) => reject("path" in endpoint ? asOnDeno(error, endpoint.path) : error),
    );
    server.listen({ ...address, backlog }, () => resolve(new NodeListener(server, backlog)));
  });
}

export function connectOnNode(endpoint: Endpoint, signal?: AbortSignal): Promise<Deno.Conn> {
  const address = "path" in endpoint
    ? { path: endpoint.path }
    : { host: endpoint.hostname, port: endpoint.port };
  const socket = nodeModule<Net>("node:net").connect({ ...address, allowHalfOpen: true });
  const { promise, resolve, reject } = deferred<Deno.Conn>();
  const fail = (error: unknown) => {
    socket.destroy();
    // If a name has several addresses and all fail, Node gives a list that has no message.
    reject(error instanceof AggregateError ? error.errors[0] : error);
  };
  const onAbort = () => fail(signal!.reason);
  signal?.addEventListener("abort", onAbort);
  socket.on("error", fail).once("connect", () => {
    const conn = "path" in endpoint
      ? connOf(socket, UNNAMED, { transport: "unix", path: endpoint.path })
      : tcpConnOf(socket);
    if (!conn) return fail(systemError("ECONNRESET", "the peer reset the connection"));
    socket.off("error", fail);
    resolve(conn);
  });
  return promise.finally(() => signal?.removeEventListener("abort", onAbort));
}

/**
 * Node accepts every client at once, and cannot leave them in the kernel's backlog. So those that
 * nobody has asked for yet wait here, unread, in a queue of the same length.
 */
class NodeListener implements Listener {
  readonly addr: Deno.Addr;
  readonly #server: Server;
  readonly #queue: Socket[] = [];
  #acceptCall: Deferred<Socket> | undefined;

  constructor(server: Server, backlog: number) {
    const address = server.address() as AddressInfo | string;
    this.addr = typeof address === "string"
      ? { transport: "unix", path: address }
      : tcpAddress(address.address, address.port)!;
    this.#server = server;
    server.on("error", (error) => this.#takeAcceptCall()?.reject(error));
    server.on("connection", (socket) => {
      // A socket that fails while it waits keeps its error for the first read.
      socket.on("error", () => {});
      const acceptCall = this.#takeAcceptCall();
      if (acceptCall) acceptCall.resolve(socket);
      else if (this.#queue.length < backlog) this.#queue.push(socket);
      else socket.destroy();
    });
  }

  async accept(): Promise<Deno.Conn> {
    const socket = this.#queue.shift() ?? await (this.#acceptCall = deferred<Socket>()).promise;
    const conn = this.addr.transport === "unix"
      ? connOf(socket, this.addr, UNNAMED)
      : tcpConnOf(socket);
    if (conn) return conn;
    socket.destroy();
    throw systemError("ECONNABORTED", "the client left before it was accepted");
  }

  /** The address is free at once. Node's callback would also wait for every connection. */
  close(): void {
    this.#server.close();
    for (const socket of this.#queue.splice(0)) socket.destroy();
    this.#takeAcceptCall()?.reject(systemError("EBADF", "the listener is closed"));
  }

  #takeAcceptCall(): Deferred<Socket> | undefined {
    const acceptCall = this.#acceptCall;
    this.#acceptCall = undefined;
    return acceptCall;
  }
}

/** Node reports a missing folder as EACCES, to match Windows. */
function asOnDeno(error: Error, path: string): Error {
  const folder = nodeModule<typeof import("node:path")>("node:path").dirname(path);
  const isMissing = codeOf(error) === "EACCES" &&
    !nodeModule<typeof import("node:fs")>("node:fs").existsSync(folder);
  return isMissing ? systemError("ENOENT", `there is no folder ${folder}`) : error;
}

/** Returns `undefined` for a socket that was reset, and so has no peer. */
function tcpConnOf(socket: Socket): Deno.Conn | undefined {
  const local = tcpAddress(socket.localAddress, socket.localPort);
  const remote = tcpAddress(socket.remoteAddress, socket.remotePort);
  return local && remote && connOf(socket, local, remote);
}

function connOf(socket: Socket, local: Deno.Addr, remote: Deno.Addr): Deno.Conn {
  return new NodeSocket(socket, local, remote);
}
