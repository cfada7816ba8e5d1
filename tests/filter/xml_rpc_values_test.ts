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
import { rpcValue } from "../support/arbitraries.ts";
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

Deno.test('an error for undeclared Latin-1 names "charset", with or without "tolerant"', () => {
  const bytes = latin1(response("K\xfcche"));
  for (const tolerant of [false, true]) {
    assert.throws(() => decodeResponse(bytes, { tolerant }), {
      code: "BAD_ENCODING",
      message: /"charset"/,
    });
    assert.equal(decodeResponse(bytes, { tolerant, charset: "iso-8859-1" }), "Küche");
  }
  const call = latin1("<methodCall><methodName>\xfc</methodName></methodCall>");
  assert.throws(() => decodeCall(call), /"charset"/);
});

Deno.test("a surrogate pair written as two references is joined if tolerant", () => {
  const text = response("&#55357;&#56832;");
  assert.throws(() => decodeResponse(text), /at params\[0\]: set "tolerant"/);
  assert.equal(decodeResponse(text, { tolerant: true }), "😀");
});

const member = (name, inner) => `<member><name>${name}</name><value>${inner}</value></member>`;
const struct = (...members) => `<struct>${members.join("")}</struct>`;
const givenTwice = (first, second) => response(struct(member("a", first), member("a", second)));

/** The XML inside the `<value>` of some data. */
function xmlOf(value) {
  return /<param><value>(.*)<\/value><\/param>/s.exec(textOf(encodeResponse(value)))[1];
}

Deno.test("a member that is given twice with equal values is read once", () => {
  check(fc.property(rpcValue, (value) => {
    assert.deepEqual(decodeResponse(givenTwice(xmlOf(value), xmlOf(value))), { a: value });
  }));
  for (
    const [first, second, options] of [
      ["<array/>", "<array><data/></array>"],
      [xmlOf({ x: 1, y: [2] }), xmlOf({ y: [2], x: 1 })],
      ["<base64>aGk=</base64>", "<base64>aG\nk</base64>"],
      ["<dateTime>20240101T12:00:00</dateTime>", "<dateTime>2024-01-01T13:00+01:00</dateTime>"],
      ["<double>nan</double>", "<double>NaN</double>"],
      ["<double>2.0</double>", "<double>2</double>", { keepDoubles: true }],
    ]
  ) {
    const once = decodeResponse(response(struct(member("a", first))), options);
    assert.deepEqual(decodeResponse(givenTwice(first, second), options), once);
  }
});

Deno.test("equal members are compared at any depth that maxDepth allows", () => {
  const deep = "<array>".repeat(20_000) + "</array>".repeat(20_000);
  assert.equal(decodeResponse(givenTwice(deep, deep), { maxDepth: Infinity }).a.length, 1);
});

Deno.test("a member that is given twice with different values is an error", () => {
  const values = [
    [],
    {},
    [1],
    { 0: 1 },
    [1, 2],
    [[1], 3],
    [[2], 3],
    { x: null },
    { y: null },
    new Date(0),
    new Date(1000),
    new Uint8Array(),
    Uint8Array.of(1),
    Uint8Array.of(2),
    null,
    "",
  ].map(xmlOf);
  values.push("<double>2.0</double>", "<double>3.0</double>", "<double>nan</double>");
  for (const first of values) {
    for (const second of values.filter((value) => value !== first)) {
      assert.throws(
        () => decodeResponse(givenTwice(first, second), { keepDoubles: true }),
        { code: "BAD_MESSAGE", path: "params[0].a" },
        `${first} and ${second}`,
      );
    }
  }
});

/** Deno removes the `__proto__` accessor that other runtimes have. This puts it back for a test. */
function protoAccessor() {
  const original = Object.getOwnPropertyDescriptor(Object.prototype, "__proto__");
  Object.defineProperty(Object.prototype, "__proto__", {
    configurable: true,
    get() {
      return Object.getPrototypeOf(this);
    },
    set(prototype) {
      Object.setPrototypeOf(this, prototype);
    },
  });
  return {
    [Symbol.dispose]() {
      if (original) Object.defineProperty(Object.prototype, "__proto__", original);
      else Reflect.deleteProperty(Object.prototype, "__proto__");
    },
  };
}

Deno.test('a member named "__proto__" is data, and does not set the prototype', () => {
  using _accessor = protoAccessor();
  const decoded = decodeResponse(response(struct(member("__proto__", xmlOf({ isAdmin: true })))));
  assert.equal(decoded.isAdmin, undefined);
  assert.equal(Object.getPrototypeOf(decoded), Object.prototype);
  assert.deepEqual(Object.entries(decoded), [["__proto__", { isAdmin: true }]]);
});
