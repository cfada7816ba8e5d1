import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readerOptions } from "../../filter/xml/parser.ts";
import { Reader } from "../../filter/xml/reader.ts";
import { parseXml, stringifyXml, XmlFilter, XmlParser } from "../../mod.ts";
import { eachByte, latin1, readAll, utf8 } from "../support/bytes.ts";

const DECLARATION = '<?xml version="1.0"?>';
const PAIR = "&#55357;&#56832;";
const tolerant = { tolerant: true };

function readWithParser(bytes, options) {
  let root;
  const parser = new XmlParser({
    startElement: (node) => root ??= node,
    characters: (text) => root.append(text),
  }, options);
  for (const byte of eachByte(bytes)) parser.write(byte);
  parser.end();
  return root;
}

function readPreserved(bytes, options) {
  return parseXml(bytes, { ...options, preserve: true });
}

function readWithFilter(bytes, options) {
  return readAll(new XmlFilter({ ...options, notStreaming: true }).clone(), eachByte(bytes))[0];
}

/** Pushes chunks to the private reader. Returns the texts that it delivered, and the reader. */
function readChunks(chunks, options, { ends = true } = {}) {
  const texts = [];
  const sink = { open() {}, close() {}, text: (text) => texts.push(text) };
  const reader = new Reader(sink, { ...readerOptions({}, "tokens"), ...options });
  for (const chunk of chunks) {
    reader.push(chunk);
    while (reader.next());
  }
  if (ends) reader.end();
  while (reader.next());
  return { texts, reader };
}

Deno.test("tolerant skips white space before the declaration, and the error names it", () => {
  for (
    const bytes of [
      utf8(`\n${DECLARATION}<a>é</a>`),
      utf8(`\ufeff \r\n\t${DECLARATION}<a>é</a>`),
      latin1('\n\n<?xml version="1.0" encoding="ISO-8859-1"?><a>\xe9</a>'),
      Buffer.from('\ufeff\n<?xml version="1.0" encoding="UTF-16"?><a>é</a>', "utf16le"),
    ]
  ) {
    for (const read of [parseXml, readPreserved, readWithParser]) {
      assert.throws(() => read(bytes, {}), { code: "SYNTAX", message: /"tolerant"/ });
      assert.equal(read(bytes, tolerant).text, "é");
    }
    assert.equal(readWithFilter(bytes, tolerant).text, "é");
  }
});

Deno.test("tolerant joins a surrogate pair written as two references, and the error names it", () => {
  for (
    const [source, expected] of [
      [`<a>${PAIR}</a>`, "<a>😀</a>"],
      ["<a>&#65;&#xD83D;&#xde00;&#xd83d;&#056832;.</a>", "<a>A😀😀.</a>"],
      [`<a b="x${PAIR}"/>`, '<a b="x😀"/>'],
      [`<!DOCTYPE a [<!ENTITY e "&#65;${PAIR}">]><a b="&e;">&e;</a>`, '<a b="A😀">A😀</a>'],
      [`<!DOCTYPE a [<!ATTLIST a b CDATA "${PAIR}">]><a/>`, '<a b="😀"/>'],
    ]
  ) {
    for (const read of [parseXml, readPreserved, readWithParser, readWithFilter]) {
      assert.throws(() => read(utf8(source), {}), { code: "BAD_REFERENCE", message: /"tolerant"/ });
      assert.equal(String(read(utf8(source), tolerant)), expected);
    }
    assert.equal(String(parseXml(stringifyXml(readPreserved(source, tolerant)))), expected);
  }
});

Deno.test("tolerant forgives nothing else, and is not named where it would not help", () => {
  for (
    const source of [
      "<a>&#55357;</a>",
      "<a>&#56832;</a>",
      "<a>&#56832;&#55357;</a>",
      "<a>&#55357; &#56832;</a>",
      "<a>&#55357;&#65;</a>",
      "<a>&#55357;&amp;</a>",
      "<a b='&#55357;'/>",
      '<!DOCTYPE a [<!ENTITY e "&#55357;">]><a/>',
      "<a>&#1;</a>",
      "<a>\x01</a>",
      `<!-- first -->\n${DECLARATION}<a/>`,
      `${DECLARATION}\n${DECLARATION}<a/>`,
      `<a>${DECLARATION}</a>`,
    ]
  ) {
    for (const read of [parseXml, readWithParser]) {
      for (const options of [{}, tolerant]) {
        assert.throws(
          () => read(utf8(source), options),
          ({ name, message }) => name === "XmlError" && !message.includes("tolerant"),
          source,
        );
      }
    }
  }
});

Deno.test("a preserved document is saved with the tolerated mistakes corrected", () => {
  const literal = `<![CDATA[${PAIR}]]><!--${PAIR}--><?p ${PAIR}?>`;
  const root = readPreserved(`\n${DECLARATION}\n<a b='${PAIR}'>${PAIR}${literal}</a>`, tolerant);
  assert.equal(stringifyXml(root), `${DECLARATION}\n<a b='&#128512;'>&#128512;${literal}</a>`);
});

Deno.test("unsupportedEncoding tells an unknown encoding from bytes that do not match a known one", () => {
  const errorOf = (encoding) => {
    try {
      parseXml(latin1(`<?xml version="1.0" encoding="${encoding}"?><a>\xff</a>`));
    } catch ({ code, unsupportedEncoding }) {
      return [code, unsupportedEncoding];
    }
  };
  assert.deepEqual(errorOf("EBCDIC-US"), ["BAD_ENCODING", "EBCDIC-US"]);
  assert.deepEqual(errorOf("UTF-8"), ["BAD_ENCODING", undefined]);
  assert.deepEqual(errorOf("UTF-16"), ["BAD_ENCODING", undefined]);
});

Deno.test("allowsControls accepts control characters, raw or as references, but no surrogate", () => {
  const read = (content, options) =>
    readChunks([utf8(`<a>${content}</a>`)], options).texts.join("");
  for (
    const [content, expected] of [
      ["a\0\vb", "a\0\vb"],
      ["&#0;&#x1B;", "\0\x1b"],
      ["<![CDATA[&#27;\x1b]]>", "&#27;\x1b"],
      ["\uffff", "\uffff"],
      ["&#xFFFE;", "\ufffe"],
    ]
  ) {
    assert.equal(read(content, { allowsControls: true }), expected);
    assert.throws(() => read(content, { advise: (remedy) => `[${remedy}]` }), /; \[controls\]/);
  }
  for (const content of ["&#xD800;", "&#;", "&#x;", "&#x110000;"]) {
    assert.throws(() => read(content, { allowsControls: true }), { code: "BAD_REFERENCE" });
  }
});

Deno.test("splitsText gives the same text or error wherever the input is cut", () => {
  const pieces = ["x", "é", "😀", "\r", "\n", "]", ">", "&amp;", PAIR, "<![CDATA[", "]]>", "<b/>"];
  const outcome = (chunks, splitsText) => {
    try {
      return readChunks(chunks, { splitsText, joinsSurrogatePairs: true }).texts.join("");
    } catch ({ code, line, column }) {
      return { code, line, column };
    }
  };
  let seed = 1;
  const below = (limit) => (seed = seed * 48271 % 0x7fffffff) % limit;
  for (let round = 0; round < 1500; round++) {
    const content = Array.from({ length: 8 }, () => pieces[below(pieces.length)]).join("");
    const source = round % 2 ? `<a>${content}</a>` : `<a><![CDATA[${content}]]></a>`;
    const bytes = utf8(source);
    const cut = below(bytes.length);
    const expected = outcome([bytes], false);
    assert.deepEqual(outcome(eachByte(bytes), true), expected, source);
    assert.deepEqual(outcome([bytes.slice(0, cut), bytes.slice(cut)], true), expected, source);
  }
});

Deno.test("splitsText holds back almost nothing of text, and all of an unfinished comment", () => {
  const heldBack = (start) => {
    const chunks = [utf8(start), ...Array(20).fill(utf8("é]\r".repeat(1000)))];
    return readChunks(chunks, { splitsText: true }, { ends: false }).reader.incompleteBytes;
  };
  assert.equal(heldBack("<a>"), 1);
  assert.equal(heldBack("<a><![CDATA["), 1);
  assert.equal(heldBack('<?xml version="1.0" encoding="latin1"?><a>'), 1);
  assert.equal(heldBack("<a><!--"), 80004);
});
