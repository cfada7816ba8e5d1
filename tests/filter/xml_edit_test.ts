import assert from "node:assert/strict";
import { findValues } from "../../filter/xpath.ts";
import { parseXml, stringifyXml, XmlError, XmlFilter, XmlNode } from "../../mod.ts";
import { treeOf, xmlText, xmlTrees } from "../support/arbitraries.ts";
import { check, fc, latin1, textOf, utf8 } from "../support/bytes.ts";

const open = (text, options) => parseXml(text, { preserve: true, ...options });

const FILE = `<?xml version='1.0' encoding="utf-8" standalone='no' ?>
<!-- licence -->
<?xml-stylesheet href="a.css"?>
<!DOCTYPE project [
  <!-- inside --> <!ENTITY v "1.0"> <!ENTITY none ""> <!ATTLIST dep scope CDATA "compile">
]>
<project xmlns="urn:p"
         version = '&v;' >
  <name>caf&#233; <!-- mid --> &quot;&v;&none;&quot; > <![CDATA[<raw>]]><![CDATA[]]></name >
  <?tool  keep ?>
  <dep id="a" />
  <dep id='b'></dep>
</project>
<!-- end -->
`;

Deno.test("a preserved document is written as it was read, and reads like any other", () => {
  for (const text of [FILE, FILE.replaceAll("\n", "\r\n"), "<a>\r\n<b/>\n<b/>\r</a>", "\n<a/>"]) {
    const root = open(text);
    assert.equal(stringifyXml(root), text);
    assert.equal(stringifyXml(root.clone()), text);
    assert.deepEqual(root, parseXml(text));
    assert.deepEqual(findValues(root, "//node()"), findValues(parseXml(text), "//node()"));
    assert.deepEqual(parseXml(String(root)), root);
  }
  assert.equal(stringifyXml(parseXml(FILE)), String(parseXml(FILE)));
  assert.doesNotMatch(String(parseXml(FILE)), /<[!?]/);
});

Deno.test("an edit changes only its own place", () => {
  const dep = (root) => root.getChild("dep");
  for (
    const [edit, before, after] of [
      [(root) => root.setAttribute("version", "2'<"), "'&v;' >", "'2&apos;&lt;' >"],
      [(root) => root.setAttribute("version", undefined), "\n         version = '&v;'", ""],
      [(root) => dep(root).setAttribute("scope", "test"), '"a" />', '"a" scope="test" />'],
      [(root) => dep(root).name = "lib", '<dep id="a"', '<lib id="a" scope="compile"'],
      [(root) => dep(root).text = "x", '"a" />', '"a">x</dep>'],
      [(root) => dep(root).remove(), '<dep id="a" />', ""],
      [(root) => dep(root).before(new XmlNode("n"), " "), '<dep id="a"', '<n/> <dep id="a"'],
      [(root) => dep(root).after("\n  ", new XmlNode("n")), '"a" />', '"a" />\n  <n/>'],
      [(root) => dep(root).replaceWith("t"), '<dep id="a" />', "t"],
      [(root) => root.getChild("name").prepend("1 "), "<name>", "<name>1 "],
      [(root) => root.getChild("name").append("!"), "</name >", "!</name >"],
    ]
  ) {
    for (const lineEnd of ["\n", "\r\n"]) {
      const root = open(FILE.replaceAll("\n", lineEnd));
      edit(root);
      const expected = FILE.replace(before, after).replaceAll("\n", lineEnd);
      assert.equal(stringifyXml(root), expected);
      assert.deepEqual(treeOf(parseXml(stringifyXml(root))), treeOf(root));
    }
  }
});

Deno.test("a node that leaves its document no longer depends on the DOCTYPE", () => {
  const root = open(FILE);
  assert.equal(stringifyXml(root.getChild("dep")), '<dep xmlns="urn:p" id="a" scope="compile"/>');
  const other = open("<o/>").append(root.getChild("name"));
  assert.equal(
    stringifyXml(other),
    '<o><name xmlns="urn:p">café <!-- mid --> "1.0" &gt; <![CDATA[<raw>]]><![CDATA[]]></name></o>',
  );
});

Deno.test("an entity that holds markup is written out, as is whatever an option supplied", () => {
  const doctype = "<!DOCTYPE a [<!ENTITY e 'x<b/><!--c--><?p d?>'>]>";
  assert.equal(stringifyXml(open(`${doctype}<a>&e;</a>`)), `${doctype}<a>x<b/><!--c--><?p d?></a>`);
  const options = { entities: { nbsp: "\xa0" }, namespaces: { xi: "urn:xi" } };
  assert.equal(
    stringifyXml(open("<a><xi:b t='&nbsp;'>1&nbsp;2</xi:b></a>", options)),
    '<a xmlns:xi="urn:xi"><xi:b t="\xa0">1\xa02</xi:b></a>',
  );
});

Deno.test("text that an edit brings together keeps its meaning", () => {
  for (
    const text of ["<a>]]<b/>></a>", "<a>]<b/>]></a>", "<a>]<b/>]<b/>></a>", "<a>\r<b/>\n</a>"]
  ) {
    const root = open(text);
    for (const child of root.getChildren()) child.remove();
    assert.equal(parseXml(stringifyXml(root)).text, root.text, text);
  }
});

Deno.test("the declared encoding is correct for the text saved as UTF-8", () => {
  const declared = (name) => `<?xml version="1.0" encoding='${name}'?>`;
  const root = open(latin1(`${declared("ISO-8859-1")}<a>x</a>`));
  assert.equal(stringifyXml(root), `${declared("ISO-8859-1")}<a>x</a>`);
  assert.equal(stringifyXml(root.append("é")), `${declared("UTF-8")}<a>xé</a>`);
  for (const name of ["UTF-16", "utf_8", "ISO8859_1", "nonsense"]) {
    assert.equal(stringifyXml(open(`${declared(name)}<a/>`)), `${declared("UTF-8")}<a/>`);
  }
  assert.equal(
    stringifyXml(open(`\ufeff${declared("UTF-8")}\n<a/>`), { declaration: false }),
    "<a/>",
  );
  assert.equal(
    stringifyXml(open("<!--c--><a/>"), { declaration: true }),
    '<?xml version="1.0" encoding="UTF-8"?>\n<!--c--><a/>',
  );
});

Deno.test("keepBom writes a byte-order mark only if the preserved document had one", () => {
  const save = (input) => stringifyXml(open(input), { keepBom: true });
  const declared = (name) => `<?xml version="1.0" encoding="${name}"?>\r\n<a/>`;
  for (const text of ["<a/>", "\ufeff<a/>", "\ufeff\n<a/>", `\ufeff${declared("utf-8")}`]) {
    assert.equal(save(text), text);
    assert.equal(save(utf8(text)), text);
  }
  // The mark is saved as UTF-8, so no other encoding may stay declared.
  const utf16 = new Uint8Array([...utf8(declared("UTF-16"))].flatMap((byte) => [byte, 0]));
  assert.equal(save(Uint8Array.of(0xff, 0xfe, ...utf16)), `\ufeff${declared("UTF-8")}`);
  assert.equal(save(`\ufeff${declared("ISO-8859-1")}`), `\ufeff${declared("UTF-8")}`);

  const root = open("\ufeff<a><b/></a>");
  assert.equal(stringifyXml(root), "<a><b/></a>");
  assert.equal(stringifyXml(root.getChild("b"), { keepBom: true }), "<b/>");
  assert.match(stringifyXml(root.clone(), { keepBom: true, declaration: true }), /^\ufeff<\?xml/);
});

Deno.test("indent lays out elements, and never mixed content or xml:space", () => {
  const kept = [
    "<p>a<b><i/></b></p>",
    "<p><b>a</b> <i>b</i></p>",
    "<p><![CDATA[\n]]><b/></p>",
    "<p>&#10;<b/></p>",
    "<p><!--c--></p>",
    "<p>\n</p>",
    "<p xml:space='preserve'>\n<b><i/></b></p>",
  ];
  const root = open(`<r>\n\n<!--c--><g><e/></g>${kept.join("")}</r>`);
  const expected = `<r>\n  <!--c-->\n  <g>\n    <e/>\n  </g>\n  ${kept.join("\n  ")}\n</r>`;
  assert.equal(stringifyXml(root, { indent: 2 }), expected);
  assert.equal(stringifyXml(open(expected), { indent: "  " }), expected);
  assert.equal(stringifyXml(root.getChildren().at(-1).getChild("b"), { indent: 2 }), "<b><i/></b>");
  for (const indent of [-1, 1.5, "x", true]) {
    assert.throws(() => stringifyXml(root, { indent }), /"indent"/);
  }
});

Deno.test("CDATA holds any text, wherever the node is written", () => {
  assert.equal(String(new XmlNode("a", {}, "<").appendCdata("<")), "<a>&lt;<![CDATA[<]]></a>");
  check(fc.property(fc.array(fc.oneof(xmlText, fc.constant("]]>"))), (pieces) => {
    const node = new XmlNode("a").appendCdata(pieces.join(""));
    for (const text of [String(node), stringifyXml(node), textOf(new XmlFilter().put([node]))]) {
      assert.deepEqual(treeOf(parseXml(text)), treeOf(node));
    }
  }));
});

Deno.test("stringifyXml refuses what would not be well formed", () => {
  for (
    const node of [
      new XmlNode("a b"),
      new XmlNode("p:a"),
      open("<a b='1'/>").setAttribute("c d", ""),
      open("<a b='1'/>").setAttribute("b", "\0"),
      new XmlNode("a").appendCdata("\uffff"),
    ]
  ) assert.throws(() => stringifyXml(node), XmlError);
  assert.throws(() => stringifyXml(XmlNode.streamStart("s")), /must be an element/);
  assert.throws(() => new XmlFilter({ preserve: true }), /option of parseXml/);
  check(fc.property(xmlTrees(), (tree) => assert.equal(stringifyXml(tree), String(tree))));
});

Deno.test("after any edits, what is saved is the tree, with every comment", () => {
  const methods = fc.constantFrom("append", "prepend", "before", "after", "replaceWith");
  const items = fc.array(fc.oneof(fc.nat(3), fc.constantFrom("", "t", "]]", ">")), {
    maxLength: 3,
  });
  check(fc.property(fc.array(fc.tuple(methods, fc.nat(3), items)), (edits) => {
    const root = open(utf8("<r>1<!--c--><a/>&#50;<b/><c/><![CDATA[3]]><!--c--><d/></r>"));
    const nodes = root.getChildren();
    for (const [method, target, picks] of edits) {
      const node = method.endsWith("pend") || nodes[target].parent === undefined
        ? root
        : nodes[target];
      const list = picks.map((pick) => nodes[pick] ?? pick);
      node[node === root && !method.endsWith("pend") ? "append" : method](...list);
    }
    const saved = stringifyXml(root);
    assert.deepEqual(treeOf(parseXml(saved)), treeOf(root));
    assert.equal(saved.split("<!--c-->").length, 3);
    for (const node of nodes) assert.equal(node.parent === root, root.children.includes(node));
  }));
});
