/**
 * A second check of a peer's certificate chain, for three gaps in Deno's `node:tls`.
 *
 * - Where a server's chain has a certificate that Deno cannot parse, such as one of X.509 version 1,
 *   it matches issuers by name and verifies no signature. If that is the server's own certificate,
 *   it does not check that the server holds its key either.
 * - A server admits a client whose certificate is itself among its authorities, whatever its dates.
 *   If it is of version 1, the client need not even hold its key.
 * - All servers in a process share their sessions. So a client that one listener has verified can
 *   resume on another, which trusts other authorities, and is not verified again.
 *
 * This only ever refuses a peer that the runtime has accepted. It takes signatures from the DER
 * itself, since Deno's `X509Certificate.verify` lacks RSA-PSS and the larger curves.
 */
import type { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate, TLSSocket } from "node:tls";
import { hexOf } from "../../internal/hex.ts";
import { nodeModule } from "../../internal/runtime.ts";

type Crypto = typeof import("node:crypto");
type Authorities = readonly X509Certificate[];

const MALFORMED = "it is malformed";
/** It bounds the signatures that a peer can make us verify. */
const MAX_CHAIN_LENGTH = 10;
/** The tag of the version field, which a certificate of version 1 leaves out. */
const VERSION_TAG = 0xa0;
const RSA_PSS = "2a864886f70d01010a";
/** The hash that each object identifier in a signature algorithm stands for. SHA-1 is not trusted. */
const HASHES: Readonly<Record<string, string | null>> = {
  "2a864886f70d01010b": "sha256", // RSA
  "2a864886f70d01010c": "sha384",
  "2a864886f70d01010d": "sha512",
  "2a8648ce3d040302": "sha256", // ECDSA
  "2a8648ce3d040303": "sha384",
  "2a8648ce3d040304": "sha512",
  "608648016503040201": "sha256", // The parameters of RSA-PSS
  "608648016503040202": "sha384",
  "608648016503040203": "sha512",
  "2b6570": null, // Ed25519
};

/** Returns why a client must be refused, if it must. With no `authorities`, no chain is followed. */
export function clientProblem(session: TLSSocket, authorities?: Authorities): string | undefined {
  try {
    return chainProblem(chainOf(session), authorities);
  } catch {
    return MALFORMED;
  }
}

/** The same for a server, whose chain must also not make Deno skip its checks. */
export function serverProblem(session: TLSSocket, authorities?: Authorities): string | undefined {
  try {
    const chain = chainOf(session);
    return chainProblem(chain, authorities) ?? version1Problem(chain, authorities);
  } catch {
    return MALFORMED;
  }
}

function chainProblem(chain: X509Certificate[], authorities?: Authorities): string | undefined {
  if (isVersion1(chain[0])) {
    return "it is of X.509 version 1, which Deno cannot verify: issue it with a subjectAltName";
  }
  if (!isInDate(chain[0])) return "it has expired, or is not valid yet";
  if (authorities && !leadsTo(authorities, chain)) return "no trusted authority has signed it";
  return undefined;
}

/** A certificate of version 1 may be there only if it is an authority, as an old root may be. */
function version1Problem(
  chain: X509Certificate[],
  authorities: Authorities = [],
): string | undefined {
  const unlisted = chain.filter(isVersion1).find((old) => !isAmong(authorities, old));
  return unlisted && 'its chain has a certificate of X.509 version 1 that is not in "caCerts"';
}

/** Returns all the certificates that the peer has sent, its own first. */
function chainOf(session: TLSSocket): X509Certificate[] {
  const { X509Certificate } = nodeModule<Crypto>("node:crypto");
  const links = new Set<DetailedPeerCertificate>([session.getPeerCertificate(true)]);
  // The loop also visits the links that it adds. The last one may be its own issuer.
  for (const { issuerCertificate } of links) if (issuerCertificate) links.add(issuerCertificate);
  return [...links].map(({ raw }) => new X509Certificate(raw));
}

/** Follows signatures from the peer's certificate. The others may be in any order. */
function leadsTo(authorities: Authorities, chain: X509Certificate[]): boolean {
  const [own, ...others] = chain.slice(0, MAX_CHAIN_LENGTH);
  if (isAmong(authorities, own)) return true;
  // The loop also visits the issuers that it adds.
  const reached = new Set([own]);
  for (const certificate of reached) {
    if (!isInDate(certificate)) continue;
    if (authorities.some((authority) => hasSigned(authority, certificate))) return true;
    for (const other of others) if (other.ca && hasSigned(other, certificate)) reached.add(other);
  }
  return false;
}

function isAmong(list: readonly X509Certificate[], certificate: X509Certificate): boolean {
  return list.some(({ fingerprint256 }) => fingerprint256 === certificate.fingerprint256);
}

function isVersion1(certificate: X509Certificate): boolean {
  const [body] = fieldsOf(certificate.raw);
  const [firstField] = fieldsOf(body);
  return firstField[0] !== VERSION_TAG;
}

function isInDate({ validFrom, validTo }: X509Certificate): boolean {
  return Date.parse(validFrom) <= Date.now() && Date.now() <= Date.parse(validTo);
}

/** RFC 5280 §4.1: a certificate is a body, a signature algorithm and the signature of the body. */
function hasSigned(issuer: X509Certificate, certificate: X509Certificate): boolean {
  if (certificate.issuer !== issuer.subject) return false;
  const { constants, createHash, verify } = nodeModule<Crypto>("node:crypto");
  const [body, algorithm, signature] = fieldsOf(certificate.raw);
  const identifiers = hexOf(algorithm);
  const [, hash] = Object.entries(HASHES).find(([known]) => identifiers.includes(known)) ?? [];
  if (hash === undefined) return false;
  // The salt of RSA-PSS is as long as its hash, which is all that Deno accepts.
  const padding = hash && identifiers.includes(RSA_PSS) &&
    { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: createHash(hash).digest().length };
  try {
    const key = { key: issuer.publicKey, ...padding };
    // The first byte of a bit string counts its unused bits.
    return verify(hash, body, key, contentOf(signature).subarray(1));
  } catch {
    // The key is of another kind than the signature. Another issuer may have the same name.
    return false;
  }
}

/** Splits a DER sequence into its elements, each with its tag and length. */
function fieldsOf(sequence: Uint8Array): Uint8Array[] {
  const fields: Uint8Array[] = [];
  for (let rest = contentOf(sequence); rest.length > 0;) {
    const { end } = boundsOf(rest);
    fields.push(rest.subarray(0, end));
    rest = rest.subarray(end);
  }
  return fields;
}

function contentOf(element: Uint8Array): Uint8Array {
  const { start, end } = boundsOf(element);
  return element.subarray(start, end);
}

/** Returns where the content of the first DER element in `bytes` starts and ends. */
function boundsOf(bytes: Uint8Array): { start: number; end: number } {
  const isShort = bytes[1] < 0x80;
  const start = isShort ? 2 : 2 + (bytes[1] & 0x7f);
  const length = isShort
    ? bytes[1]
    : bytes.subarray(2, start).reduce((sum, byte) => sum * 256 + byte, 0);
  return { start, end: start + length };
}
