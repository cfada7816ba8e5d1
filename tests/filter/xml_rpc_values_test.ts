// Escaping, encodings, and the names and repeats of struct members.
import assert from "node:assert/strict";
import {
  decodeCall,
  decodeResponse,
  encodeCall,
  encodeResponse,
  parseXml,
  XmlNode,
} from "../../mod.ts";
import { check, fc, latin1, textOf, utf8 } from "../support/bytes.ts";

const DECLARATION = '<?xml version="1.0"?>\n';
const response = (inner) =>
  `<methodResponse><params><param><value>${inner}</value></param></params></methodResponse>`;

Deno.test("each markup character is escaped in an ASCII string of any length", () => {
  const references = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;" };
  for (const [character, reference] of Object.entries(references)) {
    for (const length of [0, 60, 200, 20_000, 49_151, 49_152, 120_000]) {
      const padding = "a".repeat(length);
      const written = textOf(encodeResponse(`${padding}${character}${padding}`));
      const expected = DECLARATION + response(`<string>${padding}${reference}${padding}</string>`);
      assert.ok(written === expected, `${reference} after ${length} characters`);
    }
  }
});

Deno.test("a surrogate pair is written whole where a long string is cut into pieces", () => {
  for (const length of [49_150, 49_151, 49_152]) {
    const text = `${"a".repeat(length)}🙂a`;
    assert.ok(decodeResponse(encodeResponse(text)) === text, `${length}`);
  }
});

Deno.test("a string is written as the XML serializer writes it", () => {
  const text = fc.string({ unit: "grapheme", minLength: 1, maxLength: 200, size: "max" });
  check(fc.property(text, (text) => {
    const element = new XmlNode("string", {}, text).toString();
    assert.deepEqual(encodeResponse(text), utf8(DECLARATION + response(element)));
    assert.equal(parseXml(element).text, text);
  }));
});

Deno.test('"latin1" and "iso-8859-1" name one encoding, for writing and for reading', () => {
  const expected = encodeCall("m", ["é€"], { encoding: "iso-8859-1" });
  for (const name of ["latin1", "LATIN1", "iso-8859-1"]) {
    assert.deepEqual(encodeCall("m", ["é€"], { encoding: name }), expected);
    assert.equal(decodeResponse(latin1(response("é\x80")), { charset: name }), "é\x80");
  }
  assert.deepEqual(decodeCall(expected).params, ["é€"]);
});
