/**
 * Parses the header of HAProxy's PROXY protocol, with no I/O.
 *
 * A proxy sends it before anything else, to pass on the addresses of the connection that it took.
 * Version 1 is a line of text and version 2 is binary.
 *
 * The parser never asks for a byte beyond the header. So whatever follows stays in the socket, which
 * can be handed on as it is, with no wrapper that would cost time or rule out sendfile(2).
 */
import { systemError } from "../../internal/errors.ts";

export interface ProxyHeader {
  /** Set for the LOCAL command, with which the proxy speaks for itself, as in a health check. */
  readonly isLocal?: true;
  /** Absent if the header `isLocal`, or if the proxy does not know them. */
  readonly addresses?: { readonly remoteAddr: Deno.Addr; readonly localAddr: Deno.Addr };
}

const V1_SIGNATURE = "PROXY ";
/** That of "PROXY UNKNOWN\r\n". No header of either version is shorter. */
const MIN_HEADER_BYTES = 15;
const V1_MAX_BYTES = 107;
const V1_TCP_LINE = /^PROXY TCP([46]) (\S+) (\S+) (0|[1-9]\d{0,4}) (0|[1-9]\d{0,4})\r\n$/;
const V1_TCP_SPACES = 5;

const V2_SIGNATURE = "\r\n\r\n\0\r\nQUIT\n";
const V2_FIXED_BYTES = 16;
const V2_MAX_BYTES = 16384;
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
const V2_TCP4 = 0x11;
const V2_TCP6 = 0x21;
const V2_UNIX_STREAM = 0x31;
/** No family or no transport, and the three kinds of datagram. */
const V2_UNUSED_PROTOCOLS = [0x00, 0x01, 0x02, 0x10, 0x12, 0x20, 0x22, 0x30, 0x32];
const V2_UNIX_PATH_BYTES = 108;

/**
 * Returns the header if `bytes` are a whole one, or else how many more bytes it has at least. Throws
 * EPROTO as soon as they cannot be the start of a header.
 */
export function parseProxyHeader(bytes: Uint8Array): ProxyHeader | number {
  const start = latin1(bytes.subarray(0, V2_SIGNATURE.length));
  const isV1 = V1_SIGNATURE.startsWith(start.slice(0, V1_SIGNATURE.length));
  if (!isV1 && !V2_SIGNATURE.startsWith(start)) {
    throw badHeader('the connection does not start with one, which "proxyProtocol" requires');
  }
  if (bytes.length < MIN_HEADER_BYTES) return MIN_HEADER_BYTES - bytes.length;
  return isV1 ? parseVersion1(latin1(bytes)) : parseVersion2(bytes);
}

function parseVersion1(line: string): ProxyHeader | number {
  const isUnknown = line.startsWith("PROXY UNKNOWN");
  if (line.length > V1_MAX_BYTES) throw badHeader(`its line is over ${V1_MAX_BYTES} bytes long`);
  if (!line.includes("\n")) {
    if (line.endsWith("\r")) return 1;
    // Each field that has not begun is a space and at least one character. Then comes CR LF.
    const missingFields = isUnknown ? 0 : V1_TCP_SPACES - (line.split(" ").length - 1);
    return 2 * Math.max(missingFields, 0) + 2;
  }
  if (isUnknown && /^PROXY UNKNOWN( [^\n]*)?\r\n$/.test(line)) return {};
  const [, version, source, destination, sourcePort, destinationPort] = V1_TCP_LINE.exec(line) ??
    [];
  const hostnameOf = version === "4" ? checkedIpv4 : checkedIpv6;
  const remoteAddr = tcpAddress(hostnameOf(source ?? ""), Number(sourcePort));
  const localAddr = tcpAddress(hostnameOf(destination), Number(destinationPort));
  return { addresses: { remoteAddr, localAddr } };
}

function parseVersion2(bytes: Uint8Array): ProxyHeader | number {
  if (bytes.length < V2_FIXED_BYTES) return V2_FIXED_BYTES - bytes.length;
  const [command, protocol] = [bytes[12], bytes[13]];
  if (command !== V2_LOCAL && command !== V2_PROXY) {
    throw badHeader(`its version and command, 0x${command.toString(16)}, are unknown`);
  }
  const size = V2_FIXED_BYTES + uint16(bytes, 14);
  if (size > V2_MAX_BYTES) throw badHeader(`it is ${size} bytes long, over ${V2_MAX_BYTES}`);
  if (bytes.length < size) return size - bytes.length;
  if (command === V2_LOCAL) return { isLocal: true };
  if (V2_UNUSED_PROTOCOLS.includes(protocol)) return {};
  // What follows the addresses is a list of extensions (TLVs), which is skipped.
  const body = bytes.subarray(V2_FIXED_BYTES);
  if (protocol === V2_TCP4) return tcpAddresses(body, 4, (ip) => ip.join("."));
  if (protocol === V2_TCP6) return tcpAddresses(body, 16, ipv6Text);
  if (protocol === V2_UNIX_STREAM) return unixAddresses(body);
  throw badHeader(`its address family and transport, 0x${protocol.toString(16)}, are unknown`);
}

/** The source and the destination address come first, and then their two ports. */
function tcpAddresses(
  body: Uint8Array,
  ipBytes: number,
  textOf: (ip: Uint8Array) => string,
): ProxyHeader {
  if (body.length < 2 * ipBytes + 4) throw badHeader("it is too short for its addresses");
  const address = (index: number) =>
    tcpAddress(
      textOf(body.subarray(index * ipBytes, (index + 1) * ipBytes)),
      uint16(body, 2 * ipBytes + 2 * index),
    );
  return { addresses: { remoteAddr: address(0), localAddr: address(1) } };
}

function unixAddresses(body: Uint8Array): ProxyHeader {
  if (body.length < 2 * V2_UNIX_PATH_BYTES) throw badHeader("it is too short for its addresses");
  const address = (start: number): Deno.UnixAddr => {
    const padded = new TextDecoder().decode(body.subarray(start, start + V2_UNIX_PATH_BYTES));
    return { transport: "unix", path: padded.split("\0")[0] };
  };
  return { addresses: { remoteAddr: address(0), localAddr: address(V2_UNIX_PATH_BYTES) } };
}

function tcpAddress(hostname: string, port: number): Deno.NetAddr {
  if (port > 65535) throw malformedLine();
  return { transport: "tcp", hostname, port };
}

/** A leading zero is refused, since some programs would read that number as octal. */
function checkedIpv4(text: string): string {
  const parts = text.split(".");
  const isByte = (part: string) => /^(0|[1-9]\d{0,2})$/.test(part) && Number(part) <= 255;
  if (parts.length !== 4 || !parts.every(isByte)) throw malformedLine();
  return text;
}

/** Returns the spelling that a socket's own address would have, so that the two compare equal. */
function checkedIpv6(text: string): string {
  const url = `http://[${text}]`;
  if (!/^[\da-f:.]+$/i.test(text) || !URL.canParse(url)) throw malformedLine();
  const shortest = new URL(url).hostname.slice(1, -1);
  const mapped = /^::ffff:([\da-f]+):([\da-f]+)$/.exec(shortest);
  if (!mapped) return shortest;
  const [high, low] = [parseInt(mapped[1], 16), parseInt(mapped[2], 16)];
  return `::ffff:${high >> 8}.${high & 0xff}.${low >> 8}.${low & 0xff}`;
}

function ipv6Text(ip: Uint8Array): string {
  const groups = Array.from({ length: 8 }, (_, index) => uint16(ip, 2 * index).toString(16));
  return checkedIpv6(groups.join(":"));
}

function uint16(bytes: Uint8Array, offset: number): number {
  return bytes[offset] << 8 | bytes[offset + 1];
}

function latin1(bytes: Uint8Array): string {
  return String.fromCharCode(...bytes);
}

function malformedLine(): Error {
  return badHeader('its line is not like "PROXY TCP4 192.0.2.1 192.0.2.2 50000 443"');
}

function badHeader(reason: string): Error {
  return systemError("EPROTO", reason);
}
