/** The public types of TLS: the options of each side, and what a finished handshake tells. */

/**
 * The options of a TLS server.
 *
 * @category Sockets
 */
export interface TlsServerOptions {
  /** The certificate chain in PEM, with the server's own certificate first. */
  cert: string;
  /** The private key of the first certificate, in PEM. */
  key: string;
  /** The application protocols to offer, the best first. */
  alpnProtocols?: string[];
  /**
   * Requires each client to present a valid certificate that one of these authorities has signed.
   * Each is PEM text. The system's authorities do not count.
   */
  clientCaCerts?: string[];
  /** The side to take in `startTls`, where `cert` and `key` alone also mean the server. */
  side?: "server";
}

/**
 * Returns the options for one handshake, given the host name that the client asks for (SNI). If it
 * throws or rejects, only that connection fails.
 *
 * @category Sockets
 */
export type TlsServerCallback = (
  serverName: string | undefined,
) => TlsServerOptions | PromiseLike<TlsServerOptions>;

/**
 * The options of a TLS client.
 *
 * @category Sockets
 */
export interface TlsClientOptions {
  /** The name that the server's certificate must have. The default is the name that was dialled. */
  hostname?: string;
  /** Authorities to trust besides the usual ones, each in PEM. */
  caCerts?: string[];
  /** The application protocols to ask for, the best first. */
  alpnProtocols?: string[];
  /** A certificate chain to present to the server, in PEM. It needs `key`. */
  cert?: string;
  /** The private key of `cert`, in PEM. */
  key?: string;
  /**
   * Accepts a certificate for any name, as long as a trusted authority has signed it.
   *
   * @default {false}
   */
  unsafelyDisableHostnameVerification?: boolean;
  /** The side to take in `startTls`. It is needed with `cert` and `key`, which else mean server. */
  side?: "client";
}

/**
 * The certificate that the peer presented. The fields are those of `X509Certificate` in
 * `node:crypto`.
 *
 * @category Sockets
 */
export interface PeerCertificate {
  /** Whom it names, one attribute a line, such as `"O=Example\nCN=alice"`. */
  readonly subject: string;
  /** Who signed it, in the same form. */
  readonly issuer: string;
  /** Its other names, such as `"DNS:example.com, IP Address:192.0.2.1"`. */
  readonly subjectAltName: string | undefined;
  /** Its SHA-256 digest, as pairs of upper-case hex digits with colons between them. */
  readonly fingerprint256: string;
  /** The certificate in DER. */
  readonly raw: Uint8Array;
}

/**
 * What a TLS handshake has settled.
 *
 * @category Sockets
 */
export interface TlsInfo {
  /** The application protocol that both sides agreed on, or `null`. */
  readonly alpnProtocol: string | null;
  /** The host name that the client asked for (SNI), if it asked for one. */
  readonly serverName: string | undefined;
  /** The peer's verified certificate, if it presented one and the runtime gives it. */
  readonly peerCertificate: PeerCertificate | undefined;
}
