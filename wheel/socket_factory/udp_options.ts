import { refuseMisplacedTls } from "../../internal/tls_options.ts";

/** The options of streams that mean nothing for UDP. Ignoring them would weaken a program unseen. */
const STREAM_OPTIONS = {
  tls: "datagrams are never encrypted",
  cert: "datagrams are never encrypted",
  key: "datagrams are never encrypted",
  caCerts: "datagrams are never encrypted",
  clientCaCerts: "datagrams are never encrypted",
  proxyProtocol: "the PROXY protocol is read only on streams",
  path: 'give "hostname" and "port"',
  keepAlive: "it is a feature of TCP",
  reusePort: "the port cannot be shared",
};

/** Throws a `TypeError` if `options` asks for something that only TCP or a Unix socket can do. */
export function refuseStreamOptions(options: object): void {
  for (const [name, reason] of Object.entries(STREAM_OPTIONS)) {
    const value: unknown = Reflect.get(options, name);
    if (value !== undefined && value !== false) {
      throw new TypeError(`Cannot use "${name}" with UDP: ${reason}`);
    }
  }
  refuseMisplacedTls(options);
}
