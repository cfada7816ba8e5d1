/**
 * Refuses TLS options that would otherwise be ignored.
 *
 * An ignored TLS option fails open: the program runs, but in the clear or with a check missing. Two
 * mistakes are common. One is to spell the options as `Deno.serve` does, with no `tls` around them.
 * The other is to use an option of `node:tls`. Keys that ask for nothing are left alone.
 */

type Options = Readonly<Record<string, unknown>>;

/** `key` is not listed, since alone it does nothing in TLS and may be a subclass's own option. */
const TLS_OPTIONS = [
  "cert",
  "caCerts",
  "clientCaCerts",
  "alpnProtocols",
  "unsafelyDisableHostnameVerification",
];

const NO_VERSIONS = "remove it, as the versions are always TLS 1.2 and 1.3";
const NO_ALGORITHMS = "remove it, as the runtime chooses the algorithms";
const USE_PEM = 'give "cert" and "key" as PEM text in "tls"';
const USE_FUNCTION = "write tls: (serverName) => ({ cert, key })";
const USE_ALPN = 'write "alpnProtocols" in "tls"';
const NO_REVOCATION = 'revocation is not checked, so test "wheel.tls.peerCertificate" yourself';

/** The options of other TLS APIs that ask for a check or a choice, and what to write instead. */
const FOREIGN_OPTIONS: Readonly<Record<string, string>> = {
  ALPNCallback: USE_ALPN,
  ALPNProtocols: USE_ALPN,
  SNICallback: USE_FUNCTION,
  allowPartialTrustChain: "remove it, and trust the root of the chain",
  certFile: USE_PEM,
  checkServerIdentity: 'give "hostname" in "tls", or test "wheel.tls.peerCertificate" yourself',
  ciphers: NO_ALGORITHMS,
  clientCertEngine: USE_PEM,
  crl: NO_REVOCATION,
  dhparam: NO_ALGORITHMS,
  ecdhCurve: NO_ALGORITHMS,
  honorCipherOrder: NO_ALGORITHMS,
  keyFile: USE_PEM,
  maxVersion: NO_VERSIONS,
  minDHSize: NO_ALGORITHMS,
  minVersion: NO_VERSIONS,
  pfx: USE_PEM,
  privateKeyEngine: USE_PEM,
  privateKeyIdentifier: USE_PEM,
  pskCallback: USE_PEM,
  requestCert: "write tls: { cert, key, clientCaCerts: [ca] }",
  requestOCSP: NO_REVOCATION,
  secureContext: USE_PEM,
  secureOptions: NO_VERSIONS,
  secureProtocol: NO_VERSIONS,
  servername: 'write "hostname" in "tls"',
  sigalgs: NO_ALGORITHMS,
};

/**
 * Throws a `TypeError` for a TLS option that stands beside `tls` and not in it.
 *
 * @param advice Given where `tls` itself has no effect, it says where that belongs. It completes
 * the sentence 'Cannot use "tls" here: …'. `proxyProtocol` is then refused too.
 */
export function refuseMisplacedTls(options: object | undefined, advice?: string): void {
  const given = (options ?? {}) as Options;
  if (advice !== undefined && given.tls) throw new TypeError(`Cannot use "tls" here: ${advice}`);
  if (advice !== undefined && given.proxyProtocol) {
    throw new TypeError('Cannot use "proxyProtocol" here: pass it to the listen() of a server');
  }
  for (const name in given) {
    if (!TLS_OPTIONS.includes(name) || !given[name]) continue;
    // An option that is repeated inside `tls` does take effect.
    if (given[name] === (given.tls as Options | undefined)?.[name]) continue;
    const spelling = `write tls: { ${name === "cert" ? "cert, key" : name} }`;
    const remedy = advice === undefined ? spelling : `${spelling}, and ${advice}`;
    throw new TypeError(`Cannot use "${name}" outside "tls": ${remedy}`);
  }
  refuseForeignOptions(given);
}

/** Throws a `TypeError` for an option inside `tls` that this side would not act on. */
export function refuseUnsupportedTls(tls: object, side: "client" | "server"): void {
  const given = tls as Options;
  refuseForeignOptions(given);
  if (given.side !== undefined && given.side !== side) {
    throw new TypeError(`Cannot use side: ${JSON.stringify(given.side)} for a TLS ${side}`);
  }
  if (given.handshakeTimeout !== undefined) {
    throw new TypeError('Cannot use "handshakeTimeout" in "tls": give it to the role or the wheel');
  }
  if (side === "client" && given.clientCaCerts !== undefined) {
    throw new TypeError('Cannot use "clientCaCerts" for a TLS client: write "caCerts"');
  }
  const verifiesPeer = side === "client" || given.clientCaCerts !== undefined;
  if (verifiesPeer && given.rejectUnauthorized === false) {
    const option = side === "client" ? "caCerts" : "clientCaCerts";
    throw new TypeError(
      `Cannot use "rejectUnauthorized": the peer is always verified, so list its authority in "${option}"`,
    );
  }
}

function refuseForeignOptions(given: Options): void {
  for (const name in given) {
    if (!Object.hasOwn(FOREIGN_OPTIONS, name) || !given[name]) continue;
    // Node's `servername` is redundant, and so harmless, where it repeats the name that is verified.
    if (name === "servername" && given.servername === given.hostname) continue;
    throw new TypeError(`Cannot use "${name}": ${FOREIGN_OPTIONS[name]}`);
  }
}
