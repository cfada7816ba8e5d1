/**
 * UDP for the socket factory. `dialUdp` makes a socket that talks to one peer, and `UdpAcceptor` one
 * that serves many. Both hand out a `UdpPeer` where TCP would hand out a connection.
 */
export { UdpAcceptor, type UdpListenOptions } from "./udp_acceptor.ts";
export { dialUdp } from "./udp_dial.ts";
export { refuseStreamOptions } from "./udp_options.ts";
