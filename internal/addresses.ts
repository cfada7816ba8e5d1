/** Socket addresses as text and as POE's pair of arguments. */

/** Returns the host and the port. A Unix socket has its path, if any, and port 0. */
export function addressAndPort(addr: Deno.Addr | undefined): [address: string, port: number] {
  const { hostname, path, port } = (addr ?? {}) as Partial<Deno.NetAddr> & { path?: string | null };
  return [hostname ?? path ?? "", port ?? 0];
}

/** Returns "192.0.2.1:80", "[::1]:80" or a path, or "" for an address that has no name. */
export function formatAddress(addr: Deno.Addr | undefined): string {
  const [address, port] = addressAndPort(addr);
  if (addr === undefined || !("port" in addr)) return address;
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}
