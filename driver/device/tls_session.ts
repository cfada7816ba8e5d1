/** Sets up either side of a TLS session of `node:tls`, over a Node stream of ciphertext. */
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { coded, messageOf } from "../_codes.ts";
import { isOldDeno, nodeModule } from "../_runtime.ts";

/** What a TLS server needs. */
export interface TlsServerOptions {
  /** The chain of certificates, in PEM. */
  cert: string;
  /** The private key of the first, in PEM. */
  key: string;
  /** The application protocols to offer, the best first. */
  alpnProtocols?: string[];
}

/** Starts a session. `onSecure` hears that its handshake is done, and its peer checked. */
export type SessionStarter = (wire: Duplex, onSecure: () => void) => TLSSocket;

type Tls = typeof import("node:tls");

function loadTls(): Tls {
  if (!isOldDeno()) return nodeModule<Tls>("node:tls");
  throw coded(
    "ENOTSUP",
    `Deno ${Deno.version.deno} can start TLS only as the client of TCP: use 2.8 or later`,
  );
}

/** Throws for a certificate or key that no handshake could succeed with. */
export function serverSessions({ cert, key, alpnProtocols }: TlsServerOptions): SessionStarter {
  const tls = loadTls();
  const crypto = nodeModule<typeof import("node:crypto")>("node:crypto");
  const certificate = parsed("cert", () => new crypto.X509Certificate(cert));
  if (!certificate.checkPrivateKey(parsed("key", () => crypto.createPrivateKey(key)))) {
    throw coded("EINVAL", '"key" does not belong to the first certificate in "cert"');
  }
  const secureContext = tls.createSecureContext({ cert, key });
  const options = { isServer: true, secureContext, ALPNProtocols: alpnProtocols };
  return (wire, onSecure) => new tls.TLSSocket(wire, options).once("secure", onSecure);
}

export function clientSessions(options: Deno.StartTlsOptions): SessionStarter {
  const tls = loadTls();
  const { hostname: host, caCerts, alpnProtocols: ALPNProtocols } = options;
  if (host === undefined) {
    throw coded("EINVAL", 'give the "hostname" that the certificate of the server must have');
  }
  // RFC 6066 §3: an address is no server name.
  const servername = /^[\d.]+$|:/.test(host) ? undefined : host;
  // As in Deno, `caCerts` adds to the usual authorities.
  const ca = caCerts && [...tls.rootCertificates, ...caCerts];
  return (socket, onSecure) =>
    tls.connect({ socket, host, servername, ca, ALPNProtocols }, onSecure);
}

function parsed<T>(option: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw coded("EINVAL", `"${option}" is not valid PEM text: ${messageOf(error)}`);
  }
}
