import assert from "node:assert/strict";
import * as poe from "../../mod.ts";
import { rpcValue } from "../support/arbitraries.ts";
import { check, fc, latin1, textOf, utf8 } from "../support/bytes.ts";

const { decodeCall, decodeResponse, encodeCall, encodeResponse, XmlRpcFault, XmlRpcValue } = poe;
const response = (inner) =>
  `<methodResponse><params><param><value>${inner}</value></param></params></methodResponse>`;
const wireOf = (value, options) =>
  /<param><value>(.*)<\/value><\/param>/s.exec(textOf(encodeResponse(value, options)))[1];
const date = (text) => `<dateTime.iso8601>${text}</dateTime.iso8601>`;

Deno.test("any value that can be written reads back equal", () => {
  check(
    fc.property(rpcValue, (value) => {
      assert.deepEqual(decodeResponse(encodeResponse(value)), value);
      assert.deepEqual(decodeCall(encodeCall("m", [value, 1])), {
        method: "m",
        params: [value, 1],
      });
      assert.deepEqual(new XmlRpcValue(value).value, value);
    }),
    500,
  );
});

Deno.test("each JavaScript type has its wire form", () => {
  for (
    const [value, wire, options] of [
      ["1<\r", "<string>1&lt;&#13;</string>"],
      [-(2 ** 31), "<int>-2147483648</int>"],
      [2 ** 31, "<i8>2147483648</i8>"],
      [2n ** 63n, "<biginteger>9223372036854775808</biginteger>"],
      [5n, "<int>5</int>", { extensions: false }],
      [1e21, "<double>1000000000000000000000.0</double>"],
      [-1.5e-7, "<double>-0.00000015</double>"],
      [undefined, "<nil/>"],
      [{ a: undefined }, "<struct></struct>"],
      [
        new Map([["k", true]]),
        "<struct><member><name>k</name><value><boolean>1</boolean></value></member></struct>",
      ],
      [new Date("1998-07-17T14:08:55.9Z"), date("19980717T14:08:55")],
      [new Date("1998-07-17T14:08:55Z"), date("19980717T14:08:55Z"), { utcSuffix: true }],
      [new Date("1998-07-17T14:08:55Z"), date("19980717T16:08:55"), { timeZone: "Europe/Paris" }],
      [
        [new XmlRpcValue(2, poe.DOUBLE)],
        "<array><data><value><double>2.0</double></value></data></array>",
      ],
    ]
  ) assert.equal(wireOf(value, options), wire);
});

Deno.test("what cannot be written is an error with its path", () => {
  const cycle = [];
  cycle.push(cycle);
  for (
    const bad of [
      NaN,
      -Infinity,
      new Date(NaN),
      new Date(3e14),
      () => {},
      Symbol(),
      "\x01",
      "\ud800",
      new Set(),
      new Map([[1, 2]]),
    ]
  ) {
    assert.throws(() => encodeCall("m", [0, { rows: [{ "unit price": bad }] }]), {
      name: "XmlRpcError",
      path: 'params[1].rows[0]["unit price"]',
    });
  }
  assert.throws(() => encodeResponse(cycle), /a cycle as XML-RPC at params\[0\]\[0\]/);
  assert.throws(() => encodeCall("", []), /method name/);
  for (const value of [null, 2 ** 31, new XmlRpcValue(null)]) {
    assert.throws(() => encodeResponse(value, { extensions: false }), /"extensions" is false/);
  }
});

Deno.test("forms that real servers send are read when their meaning is plain", () => {
  for (
    const [inner, value, options] of [
      ["<ex:i8>5</ex:i8>", 5],
      ["<int>-0</int>", 0],
      ["<double>.5</double>", 0.5],
      ["<double>-inf</double>", -Infinity],
      ["<bigdecimal>19.990</bigdecimal>", 19.99],
      ["<boolean> True </boolean>", true],
      ["<base64>aGk</base64>", utf8("hi")],
      ["<array/>", []],
      ["<array><value>a</value></array>", ["a"]],
      ["<struct><member><value>v</value><name> k </name></member></struct>", { " k ": "v" }],
      [date("20240229T235959-0130"), new Date("2024-03-01T01:29:59Z")],
      [date("0099-01-01 00:00:00"), new Date("0099-01-01T00:00:00Z")],
      [date("20240101T12:00:00"), new Date("2024-01-01T03:00:00Z"), { timeZone: "Asia/Tokyo" }],
      ["<double>2.0</double>", new XmlRpcValue(2, poe.DOUBLE), { keepDoubles: true }],
    ]
  ) assert.deepEqual(decodeResponse(response(inner), options), value, inner);
  assert.equal(decodeResponse(utf8(`\ufeff\n<?xml version="1.0"?>${response("ok")}\n`)), "ok");
  assert.equal(decodeResponse(latin1(response("\xe9")), { charset: "ISO-8859-1" }), "é");
});

Deno.test("anything else is quoted, with its path", () => {
  const member = (value) => `<member><name>k</name>${value}</member>`;
  for (
    const [inner, found] of [
      ["<int>1.5</int>", '"1.5"'],
      ["<int/>", '""'],
      ["<int>0x10</int>", "0x10"],
      ["<double>1,5</double>", "1,5"],
      ["<double>1e999</double>", "1e999"],
      ["<bigdecimal>0.12345678901234567891</bigdecimal>", "0.12345678901234567891"],
      ["<boolean>2</boolean>", '"2"'],
      ["<base64>a!</base64>", "a!"],
      [date("20230229T00:00:00"), "20230229"],
      ["<nil>x</nil>", '"x"'],
      ["x<int>1</int>", '"x"'],
      ["<int>1</int><int>2</int>", "second value"],
      ["<string>a<b>c</b></string>", "<b>"],
      [`<struct>${member("")}</struct>`, "no <value>"],
      [
        `<struct>${member("<value>1</value>")}${member("<value>2</value>")}</struct>`,
        'both "1" and "2"',
      ],
    ]
  ) {
    assert.throws(
      () => decodeResponse(response(`<array><data><value/><value>${inner}</value></data></array>`)),
      (error) =>
        error instanceof poe.XmlRpcError && error.message.includes(found) &&
        error.path.startsWith("params[0][1]"),
      inner,
    );
  }
  assert.throws(
    () => decodeResponse("<methodResponse><params><param/><param/></params></methodResponse>"),
    /2 params/,
  );
  assert.throws(
    () => decodeResponse("<methodResponse><fault><value>no</value></fault></methodResponse>"),
    /faultCode.*"no"/,
  );
  assert.throws(() => decodeResponse("<methodResponse/>"), /no <params>/);
  assert.throws(() => decodeCall("<methodCall/>"), /no <methodName>/);
  assert.throws(() => decodeCall("<!doctype html><html>"), /DOCTYPE/);
});

Deno.test("a fault is thrown with its code and message", () => {
  assert.throws(() => decodeResponse(encodeResponse(new XmlRpcFault(4, "a < b"))), {
    name: "XmlRpcFault",
    code: 4,
    message: "a < b",
  });
});

Deno.test("the writer and the reader allow the same nesting", () => {
  const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 1);
  assert.deepEqual(decodeResponse(encodeResponse(nested(256))), nested(256));
  assert.throws(() => encodeResponse(nested(257)), /"maxDepth"/);
  assert.throws(() => decodeResponse(encodeResponse(nested(257), { maxDepth: 300 })), /"maxDepth"/);
  assert.throws(
    () => decodeResponse(encodeResponse(1), { maxMessageBytes: 50 }),
    /"maxMessageBytes"/,
  );
});

Deno.test("a type can be forced where it holds the data, and changed later", () => {
  for (
    const [data, type, value] of [
      [1234, poe.STRING, "1234"],
      ["42", poe.INT, 42],
      [1, poe.BOOL, true],
      ["1.00", poe.DOUBLE, 1],
      ["aGk=", poe.BASE64, utf8("hi")],
      ["19980717T14:08:55", poe.DATETIME, new Date("1998-07-17T14:08:55Z")],
      [null, poe.NIL, null],
    ]
  ) {
    const forced = new XmlRpcValue("old").setValue(data, type);
    assert.deepEqual([forced.type, forced.value, forced.clone().value], [type, value, value]);
  }
  for (
    const [data, type] of [[1.5, poe.INT], [2, poe.BOOL], [[], poe.STRUCT], [{}, poe.STRING], [
      2n ** 64n + 1n,
      poe.DOUBLE,
    ], [1, "money"]]
  ) {
    assert.throws(() => new XmlRpcValue(data, type), poe.XmlRpcError);
  }
  assert.equal(poe.nodeToValue(poe.parseXml("<i4>7</i4>")), 7);
});

Deno.test("types are guessed only when asked", () => {
  for (
    const [data, type] of [
      [["one"], poe.ARRAY],
      ["1A2B3C==", poe.BASE64],
      [1, poe.BOOL],
      ["19980717T14:08:55", poe.DATETIME],
      ["1.00", poe.DOUBLE],
      [1.5, poe.DOUBLE],
      [42, poe.INT],
      ["some text", poe.STRING],
      ["test", poe.STRING],
      [{ key: "val" }, poe.STRUCT],
    ]
  ) assert.deepEqual([poe.determineType(data), XmlRpcValue.guess(data).type], [type, type]);
  assert.deepEqual(XmlRpcValue.guess({ a: [1, "42"] }).value, { a: [true, 42] });
  assert.deepEqual(new XmlRpcValue({ a: [1, "42"] }).value, { a: [1, "42"] });
});

Deno.test("XmlRpcFilter refuses a DOCTYPE, a stream and a foreign document", () => {
  const stack = (options) =>
    new poe.StackableFilter(new poe.XmlFilter(options), new poe.XmlRpcFilter());
  assert.throws(
    () => stack({ notStreaming: true }).get([utf8(`<!DOCTYPE m>${response("")}`)]),
    /DOCTYPE/,
  );
  assert.throws(() => stack({ notStreaming: true }).get([utf8("<html/>")]), /<html>/);
  assert.throws(() => stack({}).get([utf8(response(""))]), /notStreaming/);
});
