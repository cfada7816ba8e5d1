// What old and careless peers send and need.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as poe from "../../mod.ts";
import { rpcValue } from "../support/arbitraries.ts";
import { check, fc, latin1, latin1Of, textOf, utf8 } from "../support/bytes.ts";

const { decodeCall, decodeResponse, DOUBLE, encodeCall, encodeResponse, XmlRpcValue } = poe;
const DECLARATION = '<?xml version="1.0"?>\n';
const response = (inner) =>
  `<methodResponse><params><param><value>${inner}</value></param></params></methodResponse>`;
const throughFilter = (text) =>
  new poe.StackableFilter(new poe.XmlFilter({ notStreaming: true }), new poe.XmlRpcFilter())
    .get([utf8(text)])[0];
const tolerant = { tolerant: true };

Deno.test("a wrapper that is left out, and the case of a type tag, leave no doubt", () => {
  const member = "<member><name>k</name><int>1</int></member>";
  for (
    const [text, value] of [
      [response("<array><data><array><data><value>21.0</value></data></array></data></array>"), [[
        "21.0",
      ]]],
      [response("<array><int>1</int> <value>2</value><nil/><struct/></array>"), [1, "2", null, {}]],
      [response(`<struct>${member}</struct>`), { k: 1 }],
      [response(`${member}${member.replace("k<", "l<")}`), { k: 1, l: 1 }],
      [response("<struct><name>a</name><value>1</value><name>b</name><i4>2</i4></struct>"), {
        a: "1",
        b: 2,
      }],
      [response("<data><value>1</value></data>"), ["1"]],
      [response("<data><data><int>1</int></data><data/></data>"), [[1], []]],
      [response("<member><name>k</name><data><int>1</int></data></member>"), { k: [1] }],
      [`<methodResponse><param>${member}${member.replace("k<", "l<")}</param></methodResponse>`, {
        k: 1,
        l: 1,
      }],
      ["<methodResponse><params><param><int>1</int></param></params></methodResponse>", 1],
      ["<methodResponse><params><value>a</value></params></methodResponse>", "a"],
      ["<methodResponse><param><value>a</value></param></methodResponse>", "a"],
      ["<methodResponse><array><int>1</int></array></methodResponse>", [1]],
      [
        response("<datetime.iso8601>20240101T12:00:00</datetime.iso8601>"),
        new Date("2024-01-01T12:00Z"),
      ],
      [
        response(
          "<ARRAY><DATA><Boolean>1</Boolean><Base64>aGk=</Base64><ex:I8>2</ex:I8></DATA></ARRAY>",
        ),
        [true, utf8("hi"), 2],
      ],
    ]
  ) {
    assert.deepEqual(decodeResponse(text), value, text);
    if (!text.includes("ex:")) assert.deepEqual(throughFilter(text).returnValue.value, value, text);
  }
  const call =
    "<methodCall><methodName>m</methodName><value>a</value><param/><int>2</int></methodCall>";
  assert.deepEqual(decodeCall(call).params, ["a", null, 2]);
  assert.deepEqual(throughFilter(call).parameters.map(({ value }) => value), ["a", null, 2]);
  const code = "<member><name>faultCode</name><int>3</int></member>";
  for (const fault of [code, `<struct>${code}</struct>`]) {
    assert.throws(
      () => decodeResponse(`<methodResponse><fault>${fault}</fault></methodResponse>`),
      { name: "XmlRpcFault", code: 3 },
    );
  }
});

Deno.test("where a missing wrapper leaves doubt, it is an error with its path", () => {
  for (
    const [inner, message] of [
      ["<struct><int>1</int></struct>", /unexpected "<int>" in <struct>/],
      ["<struct><name>a</name></struct>", /no <value> at params\[0\].a/],
      ["<struct><member><name>a</name><int>1</int><int>2</int></member></struct>", /unexpected/],
      ["<array><data>1</data></array>", /the text "1"/],
      ["<array><int>1</int><array><INT>x</INT></array></array>", /"x" at params\[0\]\[1\]\[0\]/],
      ["<data><member/></data>", /unexpected "<member>" in <data>/],
      ["<data/><data/>", /a second value/],
      ["<BigDecimal>0.12345678901234567891</BigDecimal>", /0.12345678901234567891/],
    ]
  ) assert.throws(() => decodeResponse(response(inner)), message, inner);
  assert.throws(
    () => decodeResponse("<methodResponse><int>1</int><int>2</int></methodResponse>"),
    /2 params/,
  );
});

Deno.test("any run of byte-order marks and blank lines may come first", () => {
  for (const start of ["\ufeff\ufeff", "\n\ufeff", "\ufeff\r\n\ufeff \ufeff\n"]) {
    for (const text of [start + DECLARATION + response("é\ufeff"), start + response("é\ufeff")]) {
      for (const input of [text, utf8(text), Buffer.from(`\ufeff${text}`, "utf16le")]) {
        assert.equal(decodeResponse(input), "é\ufeff");
      }
    }
    assert.equal(decodeCall(start + textOf(encodeCall("m"))).method, "m");
  }
});

Deno.test("text around a response is skipped if tolerant, and else quoted", () => {
  const whole = response("é<![CDATA[</methodResponse>]]>");
  const warning = "<br />\n<b>Warning</b>: Undefined $x & more";
  for (
    const [text, shown] of [
      [`${warning}<br />\n${DECLARATION}${whole}`, "<b>Warning</b>: Undefined"],
      [`${DECLARATION}${warning}${whole}`, "<b>Warning</b>: Undefined"],
      [`Notice: no <methodResponse> yet\n\ufeff${DECLARATION}${whole}`, "Notice: no"],
      [`<!DOCTYPE html>${"<p>Deprecated".repeat(9000)}${whole}`, "Deprecated"],
      [`${DECLARATION}${whole}\n<script>if (a < b) f("</methodResponse>")</script>`, "<script>if"],
      [`${DECLARATION}\ufeff${whole}`, '"U+FEFF" comes before'],
      [`${whole}\n\ufeff`, '"U+FEFF" comes after'],
      [`${whole}0`, '"0" comes after'],
    ]
  ) {
    for (const input of [text, utf8(text)]) {
      assert.equal(decodeResponse(input, tolerant), "é</methodResponse>", shown);
      assert.throws(
        () => decodeResponse(input),
        ({ message }) => message.includes(shown) && message.includes('"tolerant"'),
        shown,
      );
    }
  }
  const quoted = DECLARATION + response("inner");
  assert.equal(decodeResponse(response(`<![CDATA[${quoted}]]>`), tolerant), quoted);
  const declared = `\xff\0junk<?xml version="1.0" encoding="ISO-8859-1"?>${
    response("\xe9\x0b")
  }\xff`;
  assert.equal(decodeResponse(latin1(declared), tolerant), "é\v");
  assert.equal(
    decodeResponse(Buffer.from(`\ufeffjunk${response("東\v")}.`, "utf16le"), tolerant),
    "東\v",
  );
  assert.throws(
    () => decodeResponse(`junk${textOf(encodeResponse(new poe.XmlRpcFault(1, "a")))}`, tolerant),
    { code: 1 },
  );
});

Deno.test("a response that is cut short, doubled or too large is an error even if tolerant", () => {
  const whole = DECLARATION + response("<string>a<![CDATA[</methodResponse>]]>\v</string>");
  for (let end = 0; end < whole.length; end++) {
    for (const after of ["", "<b>Fatal error</b>"]) {
      assert.throws(
        () => decodeResponse(`Warning${whole.slice(0, end)}${after}`, tolerant),
        poe.FilterError,
        `${end}`,
      );
    }
  }
  assert.throws(() => decodeResponse(whole + whole, tolerant), poe.XmlError);
  assert.throws(
    () => decodeResponse(whole, { ...tolerant, maxMessageBytes: 99 }),
    /"maxMessageBytes"/,
  );
  assert.throws(() => decodeCall(`junk${textOf(encodeCall("m"))}`, tolerant), poe.XmlError);
});

Deno.test("control characters pass if tolerant, and else their path is given", () => {
  for (
    const [wire, value] of [
      ["a\vb", "a\vb"],
      ["&#27;[0m&#x1B;&#0;&#10;&amp;#27;", "\x1b[0m\x1b\0\n&#27;"],
      ["<![CDATA[&#27;\x1b]]]>", "&#27;\x1b]"],
      ["\uffff&#xFFFE;", "\uffff\ufffe"],
    ]
  ) {
    const text = response(
      `<array><struct><member><name>body</name><string>${wire}</string></member></struct></array>`,
    );
    assert.deepEqual(decodeResponse(utf8(text), tolerant), [{ body: value }]);
    assert.throws(() => decodeResponse(text), /at params\[0\]\[0\].body: set "tolerant"/);
  }
  assert.throws(() => decodeResponse(response("&#xD800;"), tolerant), poe.XmlError);
  assert.throws(
    () => decodeResponse(response("a & b")),
    ({ message }) => !message.includes("tolerant"),
  );
});

Deno.test("an encoding is declared, and what it lacks goes as references", () => {
  const value = { "ü€": ["Küche \x85€🙂", new XmlRpcValue("ü€")] };
  for (const [encoding, u] of [["iso-8859-1", "\xfc"], ["US-ASCII", "&#252;"]]) {
    const wire = latin1Of(encodeCall("ü", [value], { encoding }));
    assert.ok(wire.startsWith(`<?xml version="1.0" encoding="${encoding.toUpperCase()}"?>`));
    for (
      const part of [
        `Name>${u}<`,
        `<name>${u}&#8364;<`,
        `K${u}che &#133;&#8364;&#128578;`,
        `<string>${u}&#8364;<`,
      ]
    ) {
      assert.ok(wire.includes(part), part);
    }
  }
  const cdata = poe.parseXml("<value><![CDATA[€]]><!--€--></value>", { preserve: true });
  assert.equal(decodeResponse(encodeResponse(cdata, { encoding: "us-ascii" })), "€");
  assert.throws(() => encodeResponse(1, { encoding: "utf-16" }), /"encoding"/);
  check(
    fc.property(rpcValue, fc.constantFrom("utf-8", "iso-8859-1", "us-ascii"), (value, encoding) => {
      assert.deepEqual(decodeResponse(encodeResponse(value, { encoding })), value);
    }),
  );
});

Deno.test("long text and bytes are written whole, wherever their blocks end", () => {
  for (const size of [127, 128, 16383, 16384, 49152, 49153]) {
    const plain = "a".repeat(size);
    const value = [plain, `${plain}🙂<\r${plain}\ue000`, utf8(plain)];
    for (const encoding of [undefined, "us-ascii"]) {
      assert.deepEqual(decodeResponse(encodeResponse(value, { encoding })), value);
    }
  }
});

Deno.test("a message has its own buffer, even if a getter writes another meanwhile", () => {
  const bytes = encodeResponse(["a", {
    get inner() {
      return encodeResponse("b");
    },
  }]);
  encodeResponse("c".repeat(500));
  assert.equal(bytes.buffer.byteLength, bytes.length);
  assert.deepEqual(decodeResponse(bytes), ["a", { inner: encodeResponse("b") }]);
});

Deno.test("inf and nan go back as forced doubles", () => {
  for (const [number, text] of [[Infinity, "inf"], [-Infinity, "-inf"], [NaN, "nan"]]) {
    const wire = response(`<double>${text}</double>`);
    const kept = decodeResponse(wire, { keepDoubles: true });
    for (const value of [new XmlRpcValue(number, DOUBLE), new XmlRpcValue(text, DOUBLE), kept]) {
      assert.equal(textOf(encodeResponse(value, { extensions: false })), DECLARATION + wire);
      assert.equal(value.value, number);
    }
    assert.throws(() => encodeResponse(number), /XmlRpcValue of type DOUBLE/);
    assert.throws(() => new XmlRpcValue(number, poe.INT), poe.XmlRpcError);
  }
  assert.throws(() => new XmlRpcValue(10n ** 400n, DOUBLE), poe.XmlRpcError);
});

/** Runs a test as the runtime is, and again as one that lacks some newer things. */
function alsoWithout(lacking, name, body) {
  Deno.test(name, body);
  Deno.test(`${name}, without ${lacking.map(([, key]) => key).join(" and ")}`, () => {
    using stack = new DisposableStack();
    for (const [owner, key] of lacking) {
      const property = Object.getOwnPropertyDescriptor(owner, key);
      if (property) stack.defer(() => Object.defineProperty(owner, key, property));
      delete owner[key];
    }
    body();
  });
}

alsoWithout(
  [[Uint8Array, "fromBase64"], [Uint8Array.prototype, "toBase64"]],
  "base64 goes both ways",
  () => {
    const bytes = Uint8Array.of(0, 0xfb, 0xff, 0x80);
    assert.match(textOf(encodeResponse(bytes)), /<base64>APv\/gA==</);
    assert.deepEqual(decodeResponse(response("<base64> APv/\ngA</base64>")), bytes);
    assert.throws(() => decodeResponse(response("<base64>APv_gA==</base64>")), /Cannot read/);
  },
);

alsoWithout(
  [[globalThis, "Temporal"]],
  "a zone's repeated hour is its first, and a skipped one moves on",
  () => {
    for (
      const [timeZone, clock, time] of [
        ["Europe/Berlin", "20241027T02:30:00", "2024-10-27T00:30Z"],
        ["Europe/Berlin", "20241027T03:00:00", "2024-10-27T02:00Z"],
        ["Europe/Berlin", "20240331T02:30:00", "2024-03-31T01:30Z"],
        ["America/St_Johns", "20240101T00:00:00", "2024-01-01T03:30Z"],
        ["Asia/Tokyo", "18000101T09:18:59", "1800-01-01T00:00Z"],
        ["-01:30", "20240101T00:00:00", "2024-01-01T01:30Z"],
      ]
    ) {
      assert.deepEqual(
        decodeResponse(response(`<dateTime>${clock}</dateTime>`), { timeZone }),
        new Date(time),
      );
    }
    assert.throws(() => encodeResponse(1, { timeZone: "Mars/Olympus" }), /"timeZone"/);
  },
);
