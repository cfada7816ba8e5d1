import assert from "node:assert/strict";
import { slab } from "../../internal/slab.ts";
import { parseXml, XmlFilter, XmlHandler, XmlNode } from "../../mod.ts";
import { eachByte, feed, readAll, split, textOf, utf8 } from "../support/bytes.ts";
import { captured } from "../support/net.ts";

const HEADER =
  "<?xml version='1.0'?><stream:stream xmlns='jabber:client' xmlns:stream='urn:s' xmlns:x='urn:x'>";
const start = (xmlns = "jabber:client") =>
  XmlNode.streamStart("stream:stream", { xmlns, "xmlns:stream": "urn:s" });
const read = (filter, text) => filter.get([utf8(text)]);
const kinds = (nodes) =>
  nodes.map((node) => node.streamStart ? "start" : node.streamEnd ? "end" : node.name);

Deno.test("a stanza is delivered with its last byte", () => {
  const filter = new XmlFilter();
  for (
    const piece of [
      HEADER,
      " \n<a b='>'>é<![CDATA[>]]><!-- > -->&#62;</a >",
      `<b c='${"long>".repeat(40)}'/>`,
      "</stream:stream>",
    ]
  ) {
    const bytes = eachByte(utf8(piece));
    assert.deepEqual(feed(filter, bytes.slice(0, -1)), []);
    assert.equal(feed(filter, bytes.slice(-1)).length, 1);
  }
});

Deno.test("white space between stanzas is dropped and counts toward no limit, but text is an error", () => {
  const filter = new XmlFilter({ maxNodeBytes: 120 });
  assert.deepEqual(kinds(read(filter, `${HEADER}${" ".repeat(500)}<a/>\n`)), ["start", "a"]);
  assert.deepEqual(filter.getPending(), []);
  assert.throws(() => read(filter, "oops<a/>"), /text between stanzas/);
});

Deno.test("a stanza knows the stream's namespaces, and keeps them wherever it is written", () => {
  const [header, stanza] = read(new XmlFilter(), `${HEADER}<message><x:a x:b='1'/></message>`);
  assert.deepEqual([header.children, stanza.parent, stanza.getAttributes()], [[], undefined, {}]);
  assert.deepEqual([stanza.namespace, stanza.getChild("a").namespace], ["jabber:client", "urn:x"]);
  const alone = '<message xmlns="jabber:client" xmlns:x="urn:x"><x:a x:b="1"/></message>';
  assert.equal(String(stanza), alone);
  assert.equal(textOf(new XmlFilter().put([start("jabber:server"), stanza]).slice(1)), alone);
  assert.equal(
    textOf(new XmlFilter().put([start(), stanza]).slice(1)),
    '<message xmlns:x="urn:x"><x:a x:b="1"/></message>',
  );
  const wrapped = new XmlNode("forwarded", { xmlns: "urn:f" }, stanza);
  assert.equal(parseXml(String(wrapped)).getChild("message").namespace, "jabber:client");
});

Deno.test("a stanza in no namespace stays in none", () => {
  const [, stanza] = read(new XmlFilter(), "<s><a/>");
  assert.equal(textOf(new XmlFilter().put([start(), stanza]).slice(1)), '<a xmlns=""/>');
});

Deno.test("a prefix of the stream may be used on it, and nowhere else", () => {
  const filter = new XmlFilter();
  const features = new XmlNode("stream:features");
  assert.throws(() => filter.put([features]), { code: "BAD_NAMESPACE" });
  assert.equal(textOf(filter.put([start(), features]).slice(1)), "<stream:features/>");
});

Deno.test("a client restarts by writing a start, and loses no unread bytes", () => {
  const filter = new XmlFilter();
  for (let round = 0; round < 3; round++) {
    filter.put([start()]);
    filter.getOneStart([utf8(`${round ? "" : HEADER}<success/>\n${HEADER}`)]);
    assert.deepEqual(kinds([filter.getOne(), filter.getOne()]), ["start", "success"]);
  }
});

Deno.test("a server's reply does not restart, and reset does", () => {
  const filter = new XmlFilter();
  for (let round = 0; round < 2; round++) {
    assert.deepEqual(kinds(read(filter, `${HEADER}<au`)), ["start"]);
    filter.put([start()]);
    assert.deepEqual(kinds(read(filter, "th/>")), ["auth"]);
    filter.reset();
  }
});

Deno.test("a new stream may follow a stream end", () => {
  const nodes = read(new XmlFilter(), `${HEADER}</stream:stream>\n${HEADER}<a/>`);
  assert.deepEqual(kinds(nodes), ["start", "end", "start", "a"]);
});

Deno.test("input may end between stanzas but not inside one", () => {
  assert.equal(readAll(new XmlFilter(), [utf8(`${HEADER}<a/> `)]).length, 2);
  assert.throws(() => readAll(new XmlFilter(), [utf8(`${HEADER}<a>`)]), { code: "TRUNCATED" });
  assert.throws(() => readAll(new XmlFilter(), [utf8(`${HEADER}<a`)]), { code: "TRUNCATED" });
});

Deno.test("an error far into a stream has its place, after every good stanza", () => {
  const wire = utf8(`${HEADER}${"<a>é\r\n</a>".repeat(500)}${"<b>東🙂</b>".repeat(300)}<c></d>`);
  for (const size of [1, 333, 4096, wire.length]) {
    const errors = [];
    const filter = new XmlFilter({ callback: (error) => errors.push(error) });
    assert.equal(feed(filter, split(wire, [size])).length, 801);
    assert.deepEqual(errors.map(({ line, column }) => [line, column]), [[501, 2708]]);
    assert.deepEqual(read(filter, "<a/>"), []);
    filter.reset();
    assert.deepEqual(kinds(read(filter, HEADER)), ["start"]);
  }
});

Deno.test("a record of very many elements reads like any other", () => {
  const body = `<a xmlns:p='u'>${"<p:b c='&e;'>&e;</p:b>".repeat(12_000)}</a>`;
  const document = `<!DOCTYPE a [<!ENTITY e "é">]>${body}`;
  const expected = String(parseXml(document));
  for (const size of [999, Infinity]) {
    const documents = feed(
      new XmlFilter({ notStreaming: true }),
      split(utf8(document + document), [size]),
    );
    const [, ...stanzas] = feed(
      new XmlFilter(),
      split(utf8(`<s>${body}${body}`.replaceAll("&e;", "é")), [size]),
    );
    assert.deepEqual([...documents, ...stanzas].map(String), Array(4).fill(expected));
  }
  for (const [tail, code] of [["<q:b/></a>", "BAD_NAMESPACE"], ["<b></a>", "MISMATCHED_TAG"]]) {
    assert.throws(
      () => read(new XmlFilter({ notStreaming: true }), `<a>${"<b/>".repeat(12_000)}${tail}`),
      { code },
    );
  }
});

Deno.test("a stream refuses a DOCTYPE", () => {
  assert.throws(() => read(new XmlFilter(), "<!DOCTYPE s ["), { code: "DOCTYPE_REFUSED" });
});

Deno.test("a handler sees every event, can drop nodes, and is cloned with its filter", () => {
  class Picky extends XmlHandler {
    comments = [];
    comment(text) {
      this.comments.push(text);
    }
    getNode() {
      const node = super.getNode();
      return node?.name === "presence" ? undefined : node;
    }
  }
  const handler = new Picky();
  const filter = new XmlFilter({ handler, buffer: `${HEADER}<!--1--><presence/><a><!--2--></a>` });
  assert.deepEqual(kinds(read(filter.clone(), "<s><presence/><!--3--><b/>")), ["start", "b"]);
  assert.deepEqual(kinds(filter.get([])), ["start", "a"]);
  assert.deepEqual(handler.comments, ["1", "2"]);
});

Deno.test("a plain object as the handler only observes, and the trees are built as usual", () => {
  const texts = [];
  const filter = new XmlFilter({ handler: { characters: (text) => texts.push(text) } }).clone();
  assert.deepEqual([String(read(filter, "<s><a>x<b>y</b></a>")[1]), texts], ["<a>x<b>y</b></a>", [
    "x",
    "y",
  ]]);
});

Deno.test("the capitalised options work, with a warning each", () => {
  using warnings = captured("warn");
  const errors = [];
  const filter = new XmlFilter({
    NOTSTREAMING: 1,
    BUFFER: "<a/></b>",
    HANDLER: new XmlHandler(),
    CALLBACK: (error) => errors.push(error.code),
  });
  assert.deepEqual([kinds(filter.get([])), errors], [["a"], ["MISMATCHED_TAG"]]);
  filter.clone();
  assert.equal(warnings.filter((text) => /deprecated/.test(text)).length, 4);
});

Deno.test("the shortest stream start is delivered with its last byte too", () => {
  const filter = new XmlFilter();
  for (const piece of ["<s>", "</s>", "<s>", "<a/>", "</s>", " <t>", "</t>", "\ufeff<s>"]) {
    assert.equal(feed(filter, eachByte(utf8(piece))).length, 1, piece);
  }
});

Deno.test("a keep-alive is one space, which the reader passes over", () => {
  const wire = new XmlFilter().put([start(), XmlNode.keepAlive(), new XmlNode("stream:a")]);
  assert.equal(textOf(wire.slice(1)), " <stream:a/>");
  assert.deepEqual(kinds(new XmlFilter().get(wire)), ["start", "stream:a"]);
  assert.throws(() => XmlNode.keepAlive().append("x"), /keep-alive/);
  assert.throws(() => new XmlNode("a", {}, XmlNode.keepAlive()), /element or a string/);
});

Deno.test("output stays as it was written, whatever is written, refused or transferred later", () => {
  const filter = new XmlFilter();
  const texts = ["", "é&", "x".repeat(200), "🙂<".repeat(9000), "&".repeat(300_000), "end"];
  const chunks = texts.flatMap((text) => {
    assert.throws(() => filter.put([new XmlNode("a", {}, `${text}\0`)]), { code: "BAD_CHARACTER" });
    return filter.put([new XmlNode("a", { text }, text)]);
  });
  const roots = chunks.map((chunk) => parseXml(chunk));
  assert.deepEqual(
    roots.map((root) => [root.text, root.getAttribute("text")]),
    texts.map((text) => [text, text]),
  );
  structuredClone(chunks.at(-1), { transfer: [chunks.at(-1).buffer] });
  assert.equal(textOf(filter.put([new XmlNode("a")])), "<a/>");
});

Deno.test("writing leaves the free part of the shared slab zeroed", () => {
  const filter = new XmlFilter();
  for (const length of [5, 200, 5000, 20_000, 40_000]) {
    for (const last of ["", "\r", "é", "\0"]) {
      const node = new XmlNode("a", { b: "c" }, "x".repeat(length) + last);
      if (last === "\0") assert.throws(() => filter.put([node]), { code: "BAD_CHARACTER" });
      else assert.equal(textOf(filter.put([node])), String(node));
      assert.ok(slab.bytes.subarray(slab.offset).every((byte) => byte === 0));
    }
  }
});

Deno.test("notStreaming can be read, and getOneStart needs no argument", () => {
  const filters = [{}, { notStreaming: true }].map((options) => new XmlFilter(options).clone());
  assert.deepEqual(filters.map((filter) => filter.notStreaming), [false, true]);
  const filter = new XmlFilter({ buffer: "<s>" });
  filter.getOneStart();
  assert.ok(filter.getOne().streamStart);
});

Deno.test("a clone keeps the arguments of a subclass, of the filter and of its handler", () => {
  class Marking extends XmlHandler {
    constructor(readonly mark = "?") {
      super();
    }
    characters(text) {
      super.characters(text + this.mark);
    }
  }
  class Shallow extends XmlFilter {
    constructor(readonly most = 9) {
      super({ maxDepth: most, handler: new Marking("!") });
    }
  }
  assert.equal(
    read(new XmlFilter({ handler: new Marking("!") }).clone(), "<s><a>x</a>")[1].text,
    "x!",
  );
  const copy = new Shallow(1).clone();
  read(copy, "<s>");
  assert.throws(() => read(copy, "<a/>"), /"maxDepth"/);
});

Deno.test("neither the chunks given nor the pending bytes handed out are ever written to", () => {
  const stanzas = Array.from({ length: 60 }, (_, n) => `<m n="${n}">é${"x".repeat(n)}</m>`);
  const bytes = utf8(`<s>${stanzas.join("")}`);
  for (const size of [9, 50, 300]) {
    const filter = new XmlFilter();
    const seen = [];
    const nodes = split(bytes, [size]).flatMap((chunk, index) => {
      for (const held of [chunk, ...index % 3 ? [] : filter.getPending()]) {
        seen.push([held, held.slice()]);
      }
      return filter.get([chunk]);
    });
    assert.deepEqual(nodes.slice(1).map(String), stanzas);
    for (const [held, copy] of seen) assert.deepEqual(held, copy);
  }
});

Deno.test("put and toString agree on text of any length, with any character at any place", () => {
  const outcome = (write) => {
    try {
      return write();
    } catch (error) {
      return error.code;
    }
  };
  const filter = new XmlFilter();
  for (const length of [20, 200, 70_000]) {
    for (const odd of [...'&<>"\t\n\r\0\x1f\x7fé東🙂\ufffd\ufffe\uffff', "\ud800", "\udc00"]) {
      for (const at of [0, 17, length - 1, length]) {
        const text = (at % 2 ? "é" : "a").repeat(at) + odd + "b".repeat(length - at);
        for (
          const node of [new XmlNode("a", {}, text, new XmlNode("b")), new XmlNode("a", { text })]
        ) {
          assert.equal(outcome(() => textOf(filter.put([node])[0])), outcome(() => String(node)));
        }
      }
    }
  }
});

Deno.test("a name is told from one that differs in a single byte, at any length", () => {
  const padding = "x".repeat(200);
  for (let length = 1; length <= 18; length++) {
    const name = "n".repeat(length);
    const others = [...name].map((_, at) => `${name.slice(0, at)}m${name.slice(at + 1)}`);
    for (const other of [...others, `${name}n`]) {
      const root = parseXml(`<r>${`<${name}/>`.repeat(3)}<${other}/>${padding}</r>`);
      assert.deepEqual(root.getChildren().map((child) => child.name), [name, name, name, other]);
      assert.throws(() => parseXml(`<r><${name}></${other}>${padding}</r>`), {
        code: "MISMATCHED_TAG",
      });
    }
  }
});
