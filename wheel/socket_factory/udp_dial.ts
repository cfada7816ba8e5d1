/** The client's side of UDP: a socket of its own, on a free port, that talks to one address. */
import { UdpPeer } from "../../driver/device/udp_peer.ts";
import { refuseStreamOptions } from "./udp_options.ts";
import { isIpv6, resolveHost, UdpSocket } from "./udp_socket.ts";

/** Opens the socket. Nothing is sent, so it succeeds whether or not anybody listens there. */
export async function dialUdp(
  options: object,
  hostname: string,
  port: number,
  signal: AbortSignal,
): Promise<UdpPeer> {
  refuseStreamOptions(options);
  if (!Number.isInteger(port) || port < 1 || port > 65535) {
    throw new RangeError(`the port must be a whole number from 1 to 65535, not ${port}`);
  }
  const remoteIp = reachableIp(await unlessAborted(resolveHost(hostname), signal));
  let peer: UdpPeer | undefined = undefined;
  const socket = await UdpSocket.bind(localIpFor(remoteIp), 0, {
    onDatagram(datagram, sourceIp, sourcePort) {
      // A datagram that does not fit is dropped, as the kernel does when its own buffer is full.
      if (sourcePort === port && isSameIp(sourceIp, remoteIp)) peer?.unread.offer(datagram);
    },
    onError: (error) => peer?.unread.end(error),
  });
  peer = new UdpPeer({
    address: socket.address,
    send: (message, to) => socket.send(message, to),
    onPeerClosed: () => void socket.close(),
  }, { transport: "udp", hostname: remoteIp, port });
  return peer;
}

/** The resolver cannot be cancelled, so a deadline only stops waiting for it. */
function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = () => reject(signal.reason);
    signal.addEventListener("abort", onAbort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", onAbort));
  });
}

/** The address of a server that listens everywhere means this machine. Replies come from loopback. */
function reachableIp(ip: string): string {
  if (ip === "0.0.0.0") return "127.0.0.1";
  return isSameIp(ip, "::") ? "::1" : ip;
}

/** A socket that talks to this machine alone is not opened to others. */
function localIpFor(remoteIp: string): string {
  if (isIpv6(remoteIp)) return isSameIp(remoteIp, "::1") ? "::1" : "::";
  return remoteIp.startsWith("127.") ? "127.0.0.1" : "0.0.0.0";
}

function isSameIp(one: string, other: string): boolean {
  if (one === other) return true;
  return isIpv6(one) && isIpv6(other) && canonicalIpv6(one) === canonicalIpv6(other);
}

/** An IPv6 address has many spellings, and a URL reduces them to one. A zone ("%eth0") is cut off. */
function canonicalIpv6(ip: string): string {
  return new URL(`http://[${ip.split("%")[0]}]`).hostname;
}
