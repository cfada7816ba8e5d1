/**
 * Finds out what a TLS handshake has settled, from either implementation of TLS.
 *
 * A wheel may be made before its handshake is over. Each connection therefore has one `TlsInfo` from
 * the start, which is filled in when the handshake ends.
 */
import type { TLSSocket } from "node:tls";
import { nodeModule } from "../../internal/runtime.ts";
import type { PeerCertificate, TlsInfo } from "./tls_types.ts";

const INFO = Symbol("TLS info");

export function emptyTlsInfo(): TlsInfo {
  return { alpnProtocol: null, serverName: undefined, peerCertificate: undefined };
}

/** Describes a `node:tls` session. Its peer's certificate is given only if that `isVerified`. */
export function describeSession(session: TLSSocket, isVerified: boolean): TlsInfo {
  const { servername } = session as { servername?: string | false | null };
  const raw = isVerified ? session.getPeerCertificate()?.raw : undefined;
  return {
    alpnProtocol: session.alpnProtocol || null,
    serverName: servername ? servername.toLowerCase() : undefined,
    peerCertificate: raw && describeCertificate(raw),
  };
}

/**
 * Returns the info of a connection that uses Deno's own TLS, which gives no certificate. The info is
 * kept on the connection, since the socket factory learns it before there is a wheel.
 */
export function denoTlsInfo(
  conn: Deno.TlsConn & { [INFO]?: TlsInfo },
  serverName?: string,
): TlsInfo {
  if (conn[INFO]) return conn[INFO];
  const info = { ...emptyTlsInfo(), serverName };
  Reflect.defineProperty(conn, INFO, { value: info });
  // A failure of the handshake also reaches whoever reads or writes.
  conn.handshake().then((result) => info.alpnProtocol = result?.alpnProtocol ?? null, () => {});
  return info;
}

function describeCertificate(der: Uint8Array): PeerCertificate {
  const { X509Certificate } = nodeModule<typeof import("node:crypto")>("node:crypto");
  const { subject = "", issuer, subjectAltName, fingerprint256 } = new X509Certificate(der);
  return { subject, issuer, subjectAltName, fingerprint256, raw: new Uint8Array(der) };
}
