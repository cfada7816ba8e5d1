/** Sets up either side of a TLS session of `node:tls`, over a Node stream of ciphertext. */
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { messageOf, systemError } from "../../internal/errors.ts";
import { canWrapInTls, nodeModule } from "../../internal/runtime.ts";
import type { TlsServerOptions } from "./tls_types.ts";

export type { TlsServerOptions };

/** Starts a session. `onSecure` hears that its handshake is done, and its peer checked. */
export type SessionStarter = (wire: Duplex, onSecure: () => void) => TLSSocket;

type Tls = typeof import("node:tls");

function loadTls(): Tls {
  if (canWrapInTls()) return nodeModule<Tls>("node:tls");
  throw systemError(
    "ENOTSUP",
    `Deno ${Deno.version.deno} can start TLS only as the client of TCP: use 2.9.5 or later`,
  );
}

/** Throws for a certificate or key that no handshake could succeed with. */
export function serverSessions(given: TlsServerOptions): SessionStarter {
  const [cert, key] = [
    pemBlocks("cert", given.cert, "CERTIFICATE"),
    pemBlocks("key", given.key, "PRIVATE KEY"),
  ];
  const tls = loadTls();
  const crypto = nodeModule<typeof import("node:crypto")>("node:crypto");
  const certificate = parsed("cert", () => new crypto.X509Certificate(cert));
  if (!certificate.checkPrivateKey(parsed("key", () => crypto.createPrivateKey(key)))) {
    throw systemError("EINVAL", '"key" does not belong to the first certificate in "cert"');
  }
  const secureContext = tls.createSecureContext({ cert, key });
  const options = { isServer: true, secureContext, ALPNProtocols: given.alpnProtocols };
  return (wire, onSecure) => new tls.TLSSocket(wire, options).once("secure", onSecure);
}

export function clientSessions(options: Deno.StartTlsOptions): SessionStarter {
  const tls = loadTls();
  const { hostname: host, caCerts, alpnProtocols: ALPNProtocols } = options;
  if (host === undefined) {
    throw systemError("EINVAL", 'give the "hostname" that the certificate of the server must have');
  }
  // RFC 6066 §3: an address is no server name.
  const servername = /^[\d.]+$|:/.test(host) ? undefined : host;
  // As in Deno, `caCerts` adds to the usual authorities, if those can be listed with no prompt.
  const mayList = !globalThis.Deno ||
    Deno.permissions.querySync({ name: "sys" }).state === "granted";
  const ca = caCerts?.length ? [...mayList ? tls.rootCertificates : [], ...caCerts] : undefined;
  return (socket, onSecure) =>
    tls.connect({ socket, host, servername, ca, ALPNProtocols }, onSecure);
}

/** As Deno does, this takes one kind of block from a text that may be indented, or hold others too. */
function pemBlocks(option: string, text: string, kind: string): string {
  const blocks = String(text).match(/-----BEGIN [A-Z ]+-----[^]*?-----END [A-Z ]+-----/g) ?? [];
  const wanted = blocks.filter((block) => block.endsWith(`${kind}-----`));
  if (wanted.length === 0) {
    throw systemError(
      "EINVAL",
      `"${option}" is not PEM text with a ${kind}: pass a file's text, not its path`,
    );
  }
  return wanted.map((block) => `${block.replace(/\s*\n\s*/g, "\n")}\n`).join("");
}

function parsed<T>(option: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw systemError("EINVAL", `"${option}" is not valid PEM text: ${messageOf(error)}`);
  }
}
