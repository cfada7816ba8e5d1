/** Throwaway certificates, made with nothing but Deno. */
import { generateKeyPairSync, sign } from "node:crypto";
import { join, utf8 } from "./bytes.ts";

function der(tag, ...parts) {
  const body = join(parts);
  const size = body.length;
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Uint8Array.of(tag, ...length, ...body);
}
const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(6, Uint8Array.fromHex(hex));
const time = (days) =>
  der(0x18, utf8(new Date(Date.now() + days * 864e5).toISOString().replace(/[-:T]|\.\d+/g, "")));
const commonName = (name) => sequence(der(0x31, sequence(oid("550403"), der(0x0c, utf8(name)))));

const TRUE = der(1, Uint8Array.of(0xff));
const ECDSA_WITH_SHA256 = sequence(oid("2a8648ce3d040302"));
const IS_AUTHORITY = sequence(oid("551d13"), TRUE, der(4, sequence(TRUE)));
let lastSerial = 0;

/**
 * Returns `{ name, cert, key }`. It is self-signed unless it has an `issuer`, which is an earlier
 * result. `days` is how long it stays valid, so with a negative number it has expired.
 */
export function makeCertificate(name, { issuer, isAuthority = false, days = 1, version = 3 } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const key = String(privateKey.export({ type: "pkcs8", format: "pem" }));
  const altNames = sequence(oid("551d11"), der(4, sequence(der(0x82, utf8(name)))));
  const body = sequence(
    ...version === 3 ? [der(0xa0, der(2, Uint8Array.of(2)))] : [],
    der(2, Uint8Array.of(1, ++lastSerial)),
    ECDSA_WITH_SHA256,
    commonName(issuer?.name ?? name),
    sequence(time(days - 2), time(days)),
    commonName(name),
    publicKey.export({ type: "spki", format: "der" }),
    ...version === 3 ? [der(0xa3, sequence(altNames, ...isAuthority ? [IS_AUTHORITY] : []))] : [],
  );
  const signature = sign("sha256", body, issuer?.key ?? key);
  const signed = sequence(body, ECDSA_WITH_SHA256, der(3, Uint8Array.of(0), signature));
  const lines = signed.toBase64().replace(/.{1,64}/g, "$&\n");
  return { name, cert: `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`, key };
}

/** A self-signed certificate for "localhost", and the options with which a client trusts it. */
export const { cert, key } = makeCertificate("localhost");
export const trust = { hostname: "localhost", caCerts: [cert] };

/** An authority for clients, a certificate that it accepts, and three that it must refuse. */
export function makeClientCertificates() {
  const issuer = makeCertificate("clients.test", { isAuthority: true });
  // It has the same name, so only the signature tells them apart.
  const impostor = makeCertificate("clients.test", { isAuthority: true });
  const pem = ({ cert, key }) => ({ cert, key });
  return {
    ca: issuer.cert,
    alice: pem(makeCertificate("alice", { issuer })),
    refused: {
      missing: {},
      foreign: pem(makeCertificate("alice", { issuer: impostor })),
      "self-signed": pem(makeCertificate("alice")),
      expired: pem(makeCertificate("alice", { issuer, days: -1 })),
    },
  };
}
