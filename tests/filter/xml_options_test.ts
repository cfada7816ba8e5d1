import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decodeResponse, parseXml, XmlFilter, XmlParser } from "../../mod.ts";
import { eachByte, latin1, readAll, utf8 } from "../support/bytes.ts";

const declared = (name) => `<?xml version="1.0" encoding="${name}"?>`;
const XHTML = '<!DOCTYPE r PUBLIC "-//W3C//DTD XHTML 1.0 Strict//EN" "xhtml1-strict.dtd">';

/** Each way to read gives the child of the root. */
const READERS = [
  (bytes, options) => parseXml(bytes, options).getChildren()[0],
  (bytes, options) => parseXml(bytes, { ...options, preserve: true }).getChildren()[0],
  (bytes, options) => readAll(new XmlFilter({ ...options, select: "r/*" }), eachByte(bytes))[0],
  (bytes, options) => readAll(new XmlFilter({ ...options, doctype: "parse" }).clone(), [bytes])[1],
  (bytes, options) => {
    const nodes = [];
    const parser = new XmlParser({
      startElement: (node) => nodes.push(node),
      characters: (text) => nodes.at(-1).append(text),
    }, options);
    parser.write(bytes);
    parser.end();
    return nodes[1];
  },
];

Deno.test("each refusal names the option that reads the input, in every reader", () => {
  const entities = { nbsp: "\xa0", tag: "<b>&amp;" };
  for (
    const [bytes, options, expected] of [
      [utf8(`${XHTML}<r><a t="&nbsp;">&nbsp;</a></r>`), { entities }, '<a t="\xa0">\xa0</a>'],
      [utf8("<r><a>&tag;</a></r>"), { entities }, "<a>&lt;b&gt;&amp;amp;</a>"],
      [
        utf8('<!DOCTYPE r [<!ENTITY nbsp SYSTEM "x">]><r><a>&nbsp;</a></r>'),
        { entities },
        "<a>\xa0</a>",
      ],
      [
        utf8('<!DOCTYPE r [<!ENTITY tag "&nbsp;">]><r><a>&tag;</a></r>'),
        { entities },
        "<a>\xa0</a>",
      ],
      [latin1("<r><a>\xe9</a></r>"), { encoding: "latin1" }, "<a>é</a>"],
      [latin1(`${declared("UTF-8")}<r><\xe9/></r>`), { encoding: "cp1252" }, "<é/>"],
      [utf8(`${declared("UTF-16")}<r><a>é</a></r>`), { encoding: "utf-8" }, "<a>é</a>"],
      [utf8(`${declared("us-ascii")}<r><a>é</a></r>`), { encoding: "utf8" }, "<a>é</a>"],
      [utf8(`${declared("unheard-of")}<r><a/></r>`), { encoding: "utf-8" }, "<a/>"],
      [latin1(`${declared("8859_1")}<r><a>\xe9</a></r>`), { encoding: "8859_1" }, "<a>é</a>"],
      [utf8(`\ufeff${declared("latin1")}<r><a>é</a></r>`), { encoding: "utf-8" }, "<a>é</a>"],
      [Buffer.from("<r><a>é</a></r>", "utf16le"), { encoding: "utf-16" }, "<a>é</a>"],
      [utf8("<r><xi:a/></r>"), { namespaces: { xi: "X" } }, '<xi:a xmlns:xi="X"/>'],
      [utf8("<r><a xi:b=''/></r>"), { namespaces: { xi: "X" } }, '<a xmlns:xi="X" xi:b=""/>'],
    ]
  ) {
    for (const read of READERS) {
      assert.throws(() => read(bytes, {}), new RegExp(`"${Object.keys(options)}" option`));
      assert.equal(String(read(bytes, options)), expected);
    }
  }
});

Deno.test("XML-RPC, which has no such options, names none", () => {
  assert.throws(
    () => decodeResponse("<methodResponse>&nbsp;</methodResponse>"),
    ({ message }) => /not declared/.test(message) && !/option/.test(message),
  );
});

Deno.test("the document's own declaration and byte-order mark come first", () => {
  assert.equal(parseXml("<p:a xmlns:p='own'/>", { namespaces: { p: "given" } }).namespace, "own");
  assert.equal(parseXml(utf8("\ufeff<a>é</a>"), { encoding: "latin1" }).text, "é");
  assert.equal(parseXml("<a>é&lt;</a>", { encoding: "latin1", entities: { lt: "x" } }).text, "é<");
});

Deno.test("supplied entities are only those given, and count toward the limit", () => {
  const entities = { e: "four" };
  assert.throws(() => parseXml("<a>&constructor;</a>", { entities }), { code: "BAD_REFERENCE" });
  assert.throws(
    () => parseXml("<a>&e;&e;</a>", { entities, maxEntityBytes: 7 }),
    /"maxEntityBytes"/,
  );
});

Deno.test("a bad option is refused at once, by name", () => {
  for (
    const options of [
      { encoding: "unheard-of" },
      { encoding: 8 },
      { entities: { "&nbsp;": " " } },
      { entities: { nbsp: 160 } },
      { entities: { nul: "\0" } },
      { entities: new Map() },
      { namespaces: { "xmlns:p": "u" } },
      { namespaces: { p: "" } },
      { namespaces: { xml: "u" } },
    ]
  ) assert.throws(() => new XmlFilter(options), new RegExp(`"${Object.keys(options)}"`));
});

Deno.test('"latin1" and "iso-8859-1" name the same encoding, in every reader', () => {
  for (const encoding of ["latin1", "iso-8859-1"]) {
    for (const read of READERS) {
      assert.equal(read(latin1("<r><a>\xe9\x80</a></r>"), { encoding }).text, "é\x80");
    }
  }
});

Deno.test("encodings are known as Java, Python and iconv spell them", () => {
  for (
    const [bytes, text, names] of [
      ["\xc3\xa9", "é", "utf_8 UTF8 utf-8-sig U8"],
      ["\xe9\x80", "é\x80", "ISO8859_1 iso88591 latin_1 Latin-1 L1 ISO_8859-1 cp819 IBM819"],
      ["\xa4", "€", "ISO8859_15 iso8859_15 ISO8859_15_FDIS latin9 LATIN-9"],
      ["\xb1", "ą", "ISO8859_2 latin_2 l2"],
      ["\xf0", "ğ", "ISO8859_9 latin_5"],
      ["\x80", "€", "Cp1252 windows_1252 WINDOWS1252 MS-ANSI x-cp1252"],
      ["\xc4", "Д", "Cp1251 windows_1251 MS-CYRL"],
      ["\x84", "Д", "MacCyrillic mac_cyrillic MAC-CYRILLIC x-MacCyrillic Cp866 IBM866"],
      ["\x8e", "é", "MacRoman mac_roman MACINTOSH x-MacRoman"],
      ["\xe4", "Д", "KOI8_R koi8_u KOI8R"],
      ["\xa1", "ก", "TIS620 tis_620 MS874 x-windows-874 ISO8859_11"],
      ["\x93\x8c", "東", "SJIS shift_jis shiftjis MS932 cp932 windows-31j"],
      ["\xc5\xec", "東", "EUC_JP eucjp UJIS"],
      ["\x1b$BEl\x1b(B", "東", "ISO2022JP iso2022_jp"],
      ["\xb0\xa1", "가", "EUC_KR euckr MS949 UHC x-windows-949"],
      ["\xb6\xab", "东", "EUC_CN gb2312 GBK MS936 GB18030"],
      ["\xaa\x46", "東", "Big5 Big5_HKSCS MS950 BIG-5"],
    ]
  ) {
    for (const name of names.split(" ")) {
      assert.equal(parseXml(latin1(`${declared(name)}<a>${bytes}</a>`)).text, text, name);
    }
  }
  for (const name of ["ASCII", "us_ascii", "ANSI_X3.4-1968", "ISO646-US"]) {
    assert.throws(() => parseXml(latin1(`${declared(name)}<a>\xe9</a>`)), /not us-ascii/);
  }
  const wide = (name) => Buffer.from(`\ufeff${declared(name)}<a>é</a>`, "utf16le");
  for (const name of ["utf_16", "UTF_16LE", "utf_16_le", "UnicodeLittle", "UCS-2", "unicode"]) {
    assert.equal(parseXml(wide(name)).text, "é");
  }
  for (const name of ["utf_16_be", "UnicodeBig", "cp850", "ISO8859_12"]) {
    assert.throws(() => parseXml(wide(name)), { code: "BAD_ENCODING" });
  }
});
