import assert from "node:assert/strict";
import { decodeStream, parseXml, XmlFilter } from "../../mod.ts";
import { xmlTrees } from "../support/arbitraries.ts";
import {
  check,
  eachByte,
  fc,
  feed,
  latin1,
  pieceSizes,
  readAll,
  split,
  textOf,
  utf8,
} from "../support/bytes.ts";

const select = (path, text, options = {}, size = 7) =>
  readAll(new XmlFilter({ select: path, ...options }), split(utf8(text), [size])).map(String);

const FEED = `<?xml version="1.0"?>
<!DOCTYPE rss [<!ENTITY two "<item>a</item><item>b</item>"><!ATTLIST item kind CDATA "post">]>
<rss>text<item>too high</item><other><item>astray</item></other>
  <channel><!-- c --><![CDATA[x]]><item kind="ad"><item>inner</item></item>&two;</channel>
  <channel><box><item>too low</item></box><item/></channel>
</rss><!-- end -->`;

Deno.test("select yields the elements at the path and nothing else, cut anywhere", () => {
  for (const size of [1, 2, 7, 50, Infinity]) {
    assert.deepEqual(select("rss/channel/item", FEED, {}, size), [
      '<item kind="ad"><item kind="post">inner</item></item>',
      '<item kind="post">a</item>',
      '<item kind="post">b</item>',
      '<item kind="post"/>',
    ]);
  }
  assert.deepEqual(select("/a", "<a>1</a><b><a/></b> <a>2</a>"), ["<a>1</a>", "<a>2</a>"]);
  assert.deepEqual(select("*/*/c", "<a><b><c/></b><d><c>1</c><e/></d></a>"), ["<c/>", "<c>1</c>"]);
});

Deno.test("select agrees with getChildren on any tree", () => {
  const names = fc.constantFrom("a", "b");
  const paths = fc.array(fc.constantFrom("a", "b", "*"), { maxLength: 2 });
  check(fc.property(xmlTrees(undefined, names), paths, pieceSizes, (tree, steps, sizes) => {
    const expected = steps.reduce(
      (nodes, step) => nodes.flatMap((node) => node.getChildren(step === "*" ? undefined : step)),
      [tree],
    );
    const filter = new XmlFilter({ select: [tree.name, ...steps].join("/") });
    const records = readAll(filter, split(utf8(String(tree)), sizes));
    assert.deepEqual(records.map(String), expected.map(String));
  }));
});

Deno.test("a record has the namespaces of its own ancestors, and no parent", () => {
  const text = "<f:r xmlns:f='F' xmlns='D'><g xmlns:p='1'><i p:a=''/></g><g xmlns:p='2' xmlns=''>" +
    "<i><p:b/></i></g><g><f:i/></g></f:r>";
  assert.deepEqual(select("r/g/i", text), [
    '<i xmlns="D" xmlns:p="1" p:a=""/>',
    '<i xmlns:p="2"><p:b/></i>',
    '<f:i xmlns:f="F"/>',
  ]);
  const [last] = new XmlFilter({ select: "f:r/g/f:i" }).get([utf8(text)]);
  assert.deepEqual([last.namespace, last.parent, last.lookupNamespace("p")], [
    "F",
    undefined,
    undefined,
  ]);
});

Deno.test("limits hold for each record, and what is passed over counts toward none", () => {
  const many = "<i>&e;567</i>".repeat(200);
  const text = `<!DOCTYPE r[<!ENTITY e "1234">]><r><skip>${many}</skip><g>${many}</g></r>`;
  const limits = { maxNodeBytes: 40, maxEntityBytes: 4 };
  for (const size of [1, Infinity]) assert.equal(select("r/g/i", text, limits, size).length, 200);
  assert.throws(() => select("r/g/i", text, { maxEntityBytes: 3 }), /"maxEntityBytes"/);
  assert.throws(() => select("r/g", text, { maxNodeBytes: 40 }), /XML record.*"maxNodeBytes"/);
  assert.throws(() => select("r/g/i", text, { maxDepth: 2 }), /"maxDepth"/);
  assert.deepEqual(select("r/i", "<r>  <i>123</i>  </r>", { maxNodeBytes: 10 }), ["<i>123</i>"]);
  assert.throws(() => select("r/i", "<r><i>1234</i></r>", { maxNodeBytes: 10 }), /"maxNodeBytes"/);
});

Deno.test("many small records cannot multiply entity text without end", () => {
  const text = `<!DOCTYPE r [<!ENTITY e "${"x".repeat(500_000)}">]><r>${
    "<i>&e;</i>".repeat(200)
  }</r>`;
  const filter = new XmlFilter({ select: "r/i", buffer: text });
  let count = 0;
  assert.throws(() => {
    while (filter.getOne()) count++;
  }, /"maxEntityBytes"/);
  assert.ok(count > 100);
});

Deno.test("a record comes with its last byte, and nothing before it is kept", () => {
  const filter = new XmlFilter({ select: "r/g/i" });
  assert.deepEqual(feed(filter, eachByte(utf8("<r><x>old</x><g> <i>1</i"))), []);
  assert.equal(textOf(filter.getPending()), "<i>1</i");
  assert.equal(filter.get([utf8(">")]).length, 1);
  assert.deepEqual(filter.getPending(), []);
});

Deno.test("a mistake or a cut anywhere in the document is an error, after the good records", () => {
  for (
    const [rest, code] of [
      ["", "TRUNCATED"],
      ["</g>", "TRUNCATED"],
      ["<i>", "TRUNCATED"],
      ["<x></y>", "MISMATCHED_TAG"],
      ["<p:x/>", "BAD_NAMESPACE"],
      ["</g></r>text", "SYNTAX"],
    ]
  ) {
    const codes = [];
    const callback = (error) => codes.push(error.code);
    assert.deepEqual([select("r/g/i", `<r><g><i/>${rest}`, { callback }), codes], [["<i/>"], [
      code,
    ]]);
  }
});

Deno.test("a selected record of very many elements reads like any other", () => {
  const record = `<i>${"<b>x</b>".repeat(12_000)}</i>`;
  const text = `<r><g>${record}<i/>${record}</g></r>`;
  for (const size of [999, Infinity]) {
    assert.deepEqual(select("r/g/i", text, {}, size), [record, "<i/>", record]);
  }
});

Deno.test("select works with a handler, a clone, a reset, another encoding and decodeStream", async () => {
  const texts = [];
  const handler = { characters: (text) => texts.push(text) };
  const filter = new XmlFilter({ select: "r/i", handler }).clone();
  filter.get([utf8("<r><x><y>")]);
  filter.reset();
  const bytes = latin1(
    "<?xml version='1.0' encoding='latin1'?><r>\xe0<i>\xe9</i>\xe0<i>\xff</i></r>",
  );
  const records = await Array.fromAsync(
    new Blob([bytes]).stream().pipeThrough(decodeStream(filter)),
  );
  assert.deepEqual(records, [parseXml("<i>é</i>"), parseXml("<i>ÿ</i>")]);
  assert.deepEqual([texts, filter.notStreaming], [["é", "ÿ"], true]);
});

Deno.test("a path that is not plain names is refused", () => {
  for (const path of ["", "/", "//item", "a//b", "a/", "a/b[1]", "a/@b", "a/..", "a b"]) {
    assert.throws(() => new XmlFilter({ select: path }), /"select".*rss\/channel\/item/, path);
  }
});

Deno.test("before the root, too, the limit holds for each token, and the error says so", () => {
  const comment = `<!--${"c".repeat(30)}-->\n`;
  const text = `<?xml version="1.0"?>${comment.repeat(3)}<!DOCTYPE a><a><b>1</b></a>`;
  const options = { maxNodeBytes: 40 };
  for (const size of [1, 7, 1000]) {
    assert.deepEqual(select("a/b", text, options, size), ["<b>1</b>"]);
    assert.deepEqual(select("a", text, options, size), ["<a><b>1</b></a>"]);
  }
  assert.throws(() => select("a/b", comment), /no root element/);
  assert.throws(() => select("a/b", `<a>${"x".repeat(50)}</a>`, options), /an XML token of over/);
  assert.throws(() => select("a/b", `<a><b>${"x".repeat(50)}</b></a>`, options), /an XML record/);
});
