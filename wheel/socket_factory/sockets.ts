/**
 * Opens TCP and Unix sockets. The rest of the socket factory does not know which runtime it is on.
 *
 * Deno's API is the model. On Deno the sockets are Deno's own, which keeps them cheap and lets a
 * wheel call sendfile(2). Elsewhere `node_sockets.ts` gives `node:net` the same shape.
 */
import { canWrapInTls } from "../../internal/runtime.ts";
import type { TlsServerOptions } from "../../driver/device/tls_types.ts";
import type { Endpoint, Listener } from "./listener.ts";
import { connectOnNode, listenOnNode } from "./node_sockets.ts";

/** The kernel lowers it to `net.core.somaxconn`. */
const BACKLOG = 4096;

/** Starts to listen. Deno does that at once, or throws, and other runtimes return a promise. */
export function openListener(endpoint: Endpoint): Listener | Promise<Listener> {
  if (!globalThis.Deno) return listenOnNode(endpoint, BACKLOG);
  return "path" in endpoint
    ? Deno.listen({ transport: "unix", path: endpoint.path })
    : Deno.listen({ ...endpoint, tcpBacklog: BACKLOG });
}

/** Whether a TLS listener has to come from `openTlsListener`, as on a Deno before 2.9.5. */
export function needsTlsListener(): boolean {
  return !canWrapInTls();
}

/** Listens with Deno's own TLS, whose sockets are encrypted from the start. */
export function openTlsListener(endpoint: Endpoint, tls: TlsServerOptions): Listener {
  const { cert, key, alpnProtocols } = tls;
  const address = endpoint as Deno.TcpListenOptions;
  return Deno.listenTls({ ...address, tcpBacklog: BACKLOG, cert, key, alpnProtocols });
}

/** Connects. An aborted `signal` gives up a TCP connection that is not open yet. */
export function openConnection(endpoint: Endpoint, signal?: AbortSignal): Promise<Deno.Conn> {
  if (!globalThis.Deno) return connectOnNode(endpoint, signal);
  return "path" in endpoint
    ? Deno.connect({ transport: "unix", path: endpoint.path })
    : Deno.connect({ ...endpoint, signal });
}

/** Sets the options of a TCP socket. Other sockets have none. */
export function configure(socket: Deno.Conn, keepAlive?: boolean): void {
  const tcp = socket as Partial<Deno.TcpConn>;
  // The driver joins small writes itself, so Nagle's algorithm could only add delay.
  tcp.setNoDelay?.(true);
  if (keepAlive) tcp.setKeepAlive?.(true);
}
