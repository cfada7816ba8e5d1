/** A throwaway self-signed certificate for "localhost", made with nothing but Deno. */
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

const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
const ecdsaWithSha256 = sequence(oid("2a8648ce3d040302"));
const name = sequence(der(0x31, sequence(oid("550403"), der(0x0c, utf8("localhost")))));
const altNames = sequence(oid("551d11"), der(4, sequence(der(0x82, utf8("localhost")))));
const body = sequence(
  der(0xa0, der(2, Uint8Array.of(2))),
  der(2, Uint8Array.of(1)),
  ecdsaWithSha256,
  name,
  sequence(time(-1), time(1)),
  name,
  publicKey.export({ type: "spki", format: "der" }),
  der(0xa3, sequence(altNames)),
);
const signed = sequence(
  body,
  ecdsaWithSha256,
  der(3, Uint8Array.of(0), sign("sha256", body, privateKey)),
);

export const key = String(privateKey.export({ type: "pkcs8", format: "pem" }));
export const cert = `-----BEGIN CERTIFICATE-----\n${
  signed.toBase64().replace(/.{1,64}/g, "$&\n")
}-----END CERTIFICATE-----\n`;
export const trust = { hostname: "localhost", caCerts: [cert] };
