import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parseXml, XmlError, XmlFilter, XmlParser } from "../../mod.ts";
import { treeOf } from "../support/arbitraries.ts";
import { eachByte, join, latin1, readAll, split, utf8 } from "../support/bytes.ts";

const documents = (options) => new XmlFilter({ notStreaming: true, ...options });
const utf16le = (text) => new Uint8Array(Buffer.from(text, "utf16le"));
const utf16be = (text) => new Uint8Array(Buffer.from(text, "utf16le").swap16());
const declared = (name) => `<?xml version="1.0" encoding="${name}"?>`;

function faultOf(read) {
  try {
    read();
  } catch (error) {
    assert.ok(error instanceof XmlError, error);
    return error;
  }
  assert.fail("it was accepted");
}

const WELL_FORMED = [
  ["<a b='&lt;&#x41;&#66;' c=\"'\">&amp;&#x1F642;]]</a>", ["a", { b: "<AB", c: "'" }, "&🙂]]"]],
  ["<a b='1\t2\r\n3&#10;'>x\r\ny\rz&#13;</a>", ["a", { b: "1 2 3\n" }, "x\ny\nz\r"]],
  ["<?xml version='1.0'?><!-- c --><a>x<!-- - --><![CDATA[<&]]]><?p ?>y</a><?z?>", [
    "a",
    {},
    "x<&]y",
  ]],
  ["<p:a xmlns:p='u' p:b = '1' xml:lang='en' ></p:a >", ["p:a", {
    "xmlns:p": "u",
    "p:b": "1",
    "xml:lang": "en",
  }]],
  ["<!DOCTYPE a [<!ENTITY e '<b>&f;</b>'><!ENTITY f '&#38;#60;'>]><a>1&e;2</a>", ["a", {}, "1", [
    "b",
    {},
    "<",
  ], "2"]],
  ["<!DOCTYPE a [<!-- ]> --><!ATTLIST a b NMTOKENS ' x  y ' c CDATA '>]'>]><a/>", ["a", {
    b: "x y",
    c: ">]",
  }]],
  ["<!DOCTYPE a [<!ENTITY % p '<!ENTITY e \"v\">'>%p;]><a b='&e;'/>", ["a", { b: "v" }]],
  ["<!DOCTYPE a SYSTEM 'never-opened.dtd'><a/>", ["a", {}]],
];

const MALFORMED = [
  ["<a>\n <b></a>", "MISMATCHED_TAG", 2, 5],
  ["<a>é東🙂\x01</a>", "BAD_CHARACTER", 1, 7],
  ["<a>\r\n\r]]></a>", "SYNTAX", 3, 1],
  ["<a b='1' b='2'/>", "DUPLICATE_ATTRIBUTE", 1, 1],
  ["<a xmlns:p='u' xmlns:q='u' p:b='' q:b=''/>", "DUPLICATE_ATTRIBUTE", 1, 1],
  ["<a b=c/>", "SYNTAX", 1, 6],
  ["<a b='<'/>", "SYNTAX", 1, 7],
  ["<a>AT&T </a>", "BAD_REFERENCE", 1, 6],
  ["<a>x&nbsp;</a>", "BAD_REFERENCE", 1, 5],
  ["<a>&#0;</a>", "BAD_REFERENCE", 1, 4],
  ["<a>&#xD800;</a>", "BAD_REFERENCE", 1, 4],
  ["<1a/>", "BAD_NAME", 1, 2],
  ["<a><b xmlns:p='u'/><p:c/></a>", "BAD_NAMESPACE", 1, 20],
  ["<a xmlns:p=''/>", "BAD_NAMESPACE", 1, 1],
  ["<a><!-- -- --></a>", "SYNTAX", 1, 9],
  ["text<a/>", "SYNTAX", 1, 1],
  ["<?xml version='2'?><a/>", "SYNTAX", 1, 1],
  ["<a><b>text", "TRUNCATED", 1, 11],
  ["<!DOCTYPE a [\n<!ELEMENT a (b,c|d)>]><a/>", "BAD_DOCTYPE", 2, 17],
  ["<!DOCTYPE a [<!ENTITY e '&e;'>]><a>&e;</a>", "BAD_REFERENCE", 1, 36],
  ["<!DOCTYPE a [<!ENTITY e '<b>'>]><a>&e;</b></a>", "BAD_REFERENCE", 1, 36],
  ["<!DOCTYPE a [<!ENTITY e SYSTEM 'file:///secret'>]><a>&e;</a>", "BAD_REFERENCE", 1, 54],
  ["<!DOCTYPE a SYSTEM 'x.dtd'><a>&nbsp;</a>", "BAD_REFERENCE", 1, 31],
];

Deno.test("well-formed XML gives the same tree, cut anywhere", () => {
  for (const [text, tree] of WELL_FORMED) {
    assert.deepEqual(treeOf(parseXml(text)), tree);
    for (let size = 1; size < text.length; size++) {
      assert.deepEqual(readAll(documents(), split(utf8(text), [size])).map(treeOf), [tree], text);
    }
  }
});

Deno.test("malformed XML gives its code, line and column, whole or a byte at a time", () => {
  for (const [text, ...expected] of MALFORMED) {
    for (const read of [() => parseXml(text), () => readAll(documents(), eachByte(utf8(text)))]) {
      const { code, line, column, snippet } = faultOf(read);
      assert.deepEqual([code, line, column], expected, text);
      assert.ok(snippet !== "" && text.includes(snippet), `${text}: ${snippet}`);
    }
  }
});

Deno.test("parseXml reads exactly one document", () => {
  for (
    const text of [
      "",
      "<a/><b/>",
      "<a/>x",
      " <?xml version='1.0'?><a/>",
      "<a/><!--",
      "<a>\ud800</a>",
    ]
  ) {
    faultOf(() => parseXml(text));
  }
});

const ENCODED = [
  [utf8("\ufeff<a>é🙂</a>\r\n"), "é🙂"],
  [utf16le("\ufeff<a>é🙂\u3e3e</a>\r\n<!-- é -->"), "é🙂\u3e3e"],
  [utf16be(`\ufeff${declared("utf-16")}<a>é🙂</a>\n`), "é🙂"],
  [utf16le(`${declared("UTF-16LE")}<a>é</a>`), "é"],
  [latin1(`${declared("iso-8859-1")}<a>\xe9\x85</a><!--\xe9-->`), "é\x85"],
  [latin1(`${declared("Windows-1252")}<a>\x80\x93</a>`), "€“"],
  [latin1(`${declared("CP1251")}<a>\xc4\xe0</a>`), "Да"],
  [latin1(`${declared("Shift_JIS")}<a>\x93\x8c\x8b\x9e\x83\x5d</a>`), "東京ゾ"],
  [latin1(`${declared("ISO-2022-JP")}<a>\x1b$B\x3e\x3c\x1b(B</a>`), "昭"],
];

Deno.test("each encoding reads the same, alone and back to back with the others", () => {
  for (const [bytes, text] of ENCODED) assert.equal(parseXml(bytes).text, text);
  const all = join(ENCODED.map(([bytes]) => bytes));
  for (const chunks of [[all], eachByte(all), split(all, [7])]) {
    assert.deepEqual(
      readAll(documents(), chunks).map((root) => root.text),
      ENCODED.map(([, text]) => text),
    );
  }
});

Deno.test("bytes after a document in another encoding stay as they are", () => {
  const filter = documents();
  filter.getOneStart([join([utf16le("\ufeff<a/>"), Uint8Array.of(0, 0xd8, 0x16)])]);
  assert.equal(filter.getOne().name, "a");
  assert.deepEqual(filter.getPending(), [Uint8Array.of(0, 0xd8, 0x16)]);
});

Deno.test("a wrong or missing declaration gets an error that says so", () => {
  for (
    const bytes of [
      latin1("<a>K\xfcche</a>"),
      latin1("<a>\xc0\x80 \xed\xa0\x80</a>"),
      latin1("<K\xfcche/>"),
      latin1(`${declared("US-ASCII")}<a>\xfc</a>`),
      latin1(`${declared("Shift_JIS")}<a>\x93</a>`),
      latin1(`${declared("UTF-16")}<a/>`),
      latin1(`${declared("EBCDIC-9")}<a/>`),
      utf8(`\ufeff${declared("ISO-8859-1")}<a/>`),
      utf16le(`\ufeff${declared("UTF-8")}<a/>`),
      utf16le("<a/>"),
    ]
  ) {
    const error = faultOf(() => parseXml(bytes));
    assert.equal(error.code, "BAD_ENCODING");
    assert.match(error.message, /declar/);
  }
});

Deno.test("a bad character that straddles two chunks is an error", () => {
  const chunks = [latin1(`${declared("Shift_JIS")}<a>\x8c`), latin1("</a>")];
  assert.throws(() => readAll(documents(), chunks), { code: "BAD_ENCODING" });
});

Deno.test("a string is not decoded, whatever it declares", () => {
  assert.equal(parseXml(`${declared("UTF-16")}<a>é</a>`).text, "é");
});

Deno.test("long text is read across windows and scratch buffers", () => {
  const text = `${"x".repeat(40_000)}${"é🙂&".repeat(9000)}`;
  const escaped = text.replaceAll("&", "&amp;");
  const [root] = readAll(documents(), split(utf8(`<a b="${escaped}">${escaped}</a>`), [1000]));
  assert.deepEqual(treeOf(root), ["a", { b: text }, text]);
});

Deno.test("each limit is exact and names its option", () => {
  assert.equal(parseXml("<a><b/></a>", { maxDepth: 2, maxNodeBytes: 11 }).name, "a");
  assert.throws(() => parseXml("<a><b/></a>", { maxDepth: 1 }), /"maxDepth"/);
  assert.throws(() => parseXml("<a><b/></a>", { maxNodeBytes: 10 }), /"maxNodeBytes"/);
  const entities = "<!DOCTYPE a [<!ENTITY e 'four'>]><a b='&e;' c='&e;'/>";
  assert.equal(readAll(documents({ maxEntityBytes: 8 }), eachByte(utf8(entities))).length, 1);
  assert.throws(() => parseXml(entities, { maxEntityBytes: 7 }), /"maxEntityBytes"/);
  assert.throws(() => parseXml(entities, { doctype: "refuse" }), { code: "DOCTYPE_REFUSED" });
});

Deno.test("XmlParser gives SAX events with namespaces, and limits only single tokens", () => {
  const events = [];
  const parser = new XmlParser({
    startElement: (node) => events.push(`<${node.localName} ${node.namespace}`),
    endElement: (node) => events.push(`>${node.name} ${node.children.length}`),
    characters: (text) => events.push(text),
    comment: (text) => events.push(`!${text}`),
    processingInstruction: (target, data) => events.push(`?${target}=${data}`),
  }, { maxNodeBytes: 20 });
  for (const chunk of split(utf8("<a xmlns:p='u'><!--c--><p:b>text</p:b><?t d?></a>"), [30])) {
    parser.write(chunk);
  }
  parser.end();
  assert.deepEqual(events, ["<a undefined", "!c", "<b u", "text", ">p:b 0", "?t=d", ">a 0"]);
  assert.throws(() => new XmlParser({}).end(), { code: "TRUNCATED" });
});

Deno.test("XmlParser keeps no reference to a chunk", () => {
  const text = `<r><i id="1234">some text é</i><!--${"c".repeat(99)}--><i id="5678"/></r>`;
  for (const bytes of [utf8(text), utf16le(`\ufeff${text}`), latin1(declared("latin1") + text)]) {
    for (const buffer of [new Uint8Array(1), new Uint8Array(12), Buffer.alloc(64)]) {
      const seen = [];
      const parser = new XmlParser({
        startElement: (node) => seen.push(node.getAttribute("id")),
        characters: (text) => seen.push(text),
      });
      for (const chunk of split(bytes, [buffer.length])) {
        buffer.set(chunk);
        parser.write(buffer.subarray(0, chunk.length));
        buffer.fill(0);
      }
      parser.end();
      assert.deepEqual(seen, [undefined, "1234", "some text é", "5678"]);
    }
  }
  assert.throws(() => new XmlParser({}).write("<a/>"), /must be a Uint8Array/);
});

Deno.test("a string buffer is not decoded, and the bytes after it are as declared", () => {
  const texts = (buffer, chunks, options) =>
    readAll(documents({ buffer, ...options }), chunks).map((root) => root.text);
  for (const name of ["ISO-8859-1", "Shift_JIS", "US-ASCII", "UTF-16", "unheard-of"]) {
    const text = `${declared(name)}<a>é東</a><!--é-->`;
    assert.deepEqual(texts(text + text, []), ["é東", "é東"]);
  }
  const rest = latin1(`\xe9</a>${declared("cp1251")}<a>\xc4</a>`);
  for (const chunks of [[rest], eachByte(rest)]) {
    assert.deepEqual(texts(`${declared("ISO-8859-1")}<a>東`, chunks), ["東é", "Д"]);
  }
  assert.deepEqual(texts("<a>東", [latin1("\xe9</a>")], { encoding: "latin1" }), ["東é"]);
});

Deno.test("a name is never taken for the longer or shorter one that stood there before", () => {
  const names = [
    "abcd",
    "abcd",
    "abcde",
    "abc",
    "abcd",
    "abcdé",
    "abcdefgh",
    "abcdefghi",
    "abcdefgh",
  ];
  const text = `<r>${names.map((name) => `<x/><${name}></${name}>`).join("")}</r>`;
  assert.deepEqual(
    parseXml(text).children.map(({ name }) => name),
    names.flatMap((name) => ["x", name]),
  );
  assert.throws(() => parseXml("<r><abcd></abcde>    </r>"), { code: "MISMATCHED_TAG" });
});

Deno.test("bytes that start a character are read as TextDecoder reads them", () => {
  const decoder = new TextDecoder("utf-8", { fatal: true });
  const edges = [0x7f, 0x80, 0x9f, 0xa0, 0xbd, 0xc0];
  for (let first = 0xbf; first <= 0xf0; first++) {
    for (const tail of edges.flatMap((second) => edges.map((third) => [second, third]))) {
      const bytes = Uint8Array.of(first, ...tail);
      const read = () => parseXml(join([utf8("<a>"), bytes, utf8("</a>")])).text;
      let expected;
      try {
        expected = decoder.decode(bytes);
      } catch {
        assert.throws(read, { code: "BAD_ENCODING" });
        continue;
      }
      assert.equal(read(), expected);
    }
  }
});
