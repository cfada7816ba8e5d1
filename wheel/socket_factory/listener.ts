/** The types that the sockets of every runtime share. */

/** A TCP address or the path of a Unix socket. */
export type Endpoint = { hostname: string; port: number; reusePort?: boolean } | { path: string };

/** What is needed of a `Deno.Listener`. Closing it makes a pending `accept` reject. */
export interface Listener {
  readonly addr: Deno.Addr;
  accept(): Promise<Deno.Conn>;
  close(): void;
}
