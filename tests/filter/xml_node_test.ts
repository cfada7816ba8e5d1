import assert from "node:assert/strict";
import { parse, stringify } from "npm:@lowlighter/xml@6.0.1";
import { exists, findNodes, findValue } from "../../filter/xpath.ts";
import { parseXml, XmlError, XmlNode, XmlRpcValue } from "../../mod.ts";
import { treeOf, xmlTrees } from "../support/arbitraries.ts";
import { check, fc } from "../support/bytes.ts";

Deno.test("text is joined and never empty, through append and remove", () => {
  const child = new XmlNode("b", {}, "inner");
  const node = new XmlNode("a", { n: 1, gone: undefined }, "x", "", "y", child, "z");
  assert.deepEqual(treeOf(node), ["a", { n: "1" }, "xy", ["b", {}, "inner"], "z"]);
  assert.deepEqual([node.text, child.remove(child.getChild("missing")).parent], ["xyinnerz", node]);
  new XmlNode("other").append(child);
  assert.deepEqual(node.children, ["xyz"]);
  assert.equal(child.remove().parent, undefined);
  assert.throws(() => node.remove(child), /not a child/);
});

Deno.test("a tree cannot hold itself, or anything but elements and text", () => {
  const inner = new XmlNode("b");
  const outer = new XmlNode("a", {}, inner);
  assert.throws(() => inner.append(outer), /to itself/);
  assert.throws(() => inner.append(inner), /to itself/);
  assert.throws(() => inner.append(5), /element or a string/);
  assert.throws(() => new XmlNode("a", "text"), /before its children/);
});

Deno.test("attributes can be set, replaced and removed, few or many", () => {
  for (const count of [2, 50]) {
    const node = parseXml("<a/>");
    for (let index = 0; index < count; index++) node.setAttribute(`n${index}`, index);
    node.setAttribute("n0", undefined).setAttribute("n1", "new");
    assert.deepEqual([node.getAttribute("n0"), node.getAttribute("n1")], [undefined, "new"]);
    assert.equal(Object.keys(node.getAttributes()).length, count - 1);
  }
  assert.deepEqual(parseXml("<a/>").getAttributes(), {});
});

Deno.test("children are found by name and namespace, which a clone or a move keeps", () => {
  const root = parseXml("<a xmlns='u' xmlns:p='v'><b/><p:b/><c xmlns=''/></a>");
  assert.deepEqual(root.getChildren().map((child) => child.namespace), ["u", "v", undefined]);
  assert.equal(root.getChildren("b").length, 2);
  assert.equal(String(root.getChild("b", "v")), '<p:b xmlns:p="v"/>');
  assert.equal(String(root.getChild("b", "v").clone()), '<p:b xmlns:p="v"/>');
  assert.equal(
    String(new XmlNode("z", { xmlns: "w" }, root.getChild("b"))),
    '<z xmlns="w"><b xmlns="u"/></z>',
  );
});

Deno.test("a clone is equal and separate", () => {
  const root = parseXml("<a n='1'>x<b m='2'/></a>");
  const copy = root.clone();
  assert.deepEqual(copy, root);
  copy.getChild("b").setAttribute("m", 3);
  assert.notDeepEqual(copy, root);
});

Deno.test("output that would not be well formed throws", () => {
  for (
    const node of [
      new XmlNode("a b"),
      new XmlNode("a", { 'x="" y': "" }),
      new XmlNode("a", {}, "\0"),
      new XmlNode("a", { b: "\ud800" }),
      new XmlNode("a", {}, "\uffff"),
      new XmlNode("p:a"),
      new XmlNode("a", { "xmlns:xml": "u" }),
      XmlNode.streamEnd("a><b"),
    ]
  ) assert.throws(() => node.toString(), XmlError);
});

Deno.test("no depth overflows the stack", () => {
  const text = `${"<a>".repeat(30_000)}x${"</a>".repeat(30_000)}`;
  const root = parseXml(text, { maxDepth: Infinity });
  assert.deepEqual([String(root.clone()), root.text], [text, "x"]);
});

Deno.test("console.log shows indented XML, even of a node that cannot be written", () => {
  assert.equal(
    Deno.inspect(parseXml("<a n='1'><b>x<i/></b><c/></a>")),
    '<a n="1">\n  <b>x<i/></b>\n  <c/>\n</a>',
  );
  assert.equal(Deno.inspect([new XmlNode("p:a")]), "[ <p:a/> ]");
});

const peerTrees = xmlTrees(
  fc.string({ unit: fc.constantFrom(..."ab1 <>&\"'é東🙂") }),
  fc.constantFrom("a", "b", "c"),
);
const plain = (value) => JSON.parse(JSON.stringify(value));

Deno.test("toObject agrees with @libs/xml on what we write", () => {
  check(
    fc.property(peerTrees, (tree) => assert.deepEqual(tree.toObject(), plain(parse(String(tree))))),
    300,
  );
});

Deno.test("fromObject agrees with @libs/xml", () => {
  const object = {
    "@version": "1.0",
    r: { "@a": 1, b: ["x<", null, { "#text": "t", "@k": true }], n: { m: 3 } },
  };
  assert.deepEqual(XmlNode.fromObject(object).toObject(), parseXml(stringify(object)).toObject());
  assert.equal(
    String(XmlNode.fromObject(object)),
    '<r a="1"><b>x&lt;</b><b/><b k="true">t</b><n><m>3</m></n></r>',
  );
  assert.throws(() => XmlNode.fromObject({ a: 1, b: 2 }), /one root/);
  assert.throws(() => XmlNode.fromObject({ a: new Date() }), /Date/);
});

Deno.test("toObject keeps names that objects inherit", () => {
  const { a } = parseXml("<a><__proto__>1</__proto__><constructor/></a>").toObject();
  assert.deepEqual(Object.entries(a), [["__proto__", "1"], ["constructor", null]]);
});

Deno.test("XPath finds nodes and values, with namespaces and variables", () => {
  const root = parseXml(
    "<a xmlns='u' xmlns:p='v'><b id='1'>x</b><b id='2' p:k='z'>y</b><p:c/></a>",
  );
  const [first, second] = root.getChildren("b");
  assert.equal(findNodes(root, "/a/b[@id = $id]", { variables: { id: "2" } })[0], second);
  assert.equal(findNodes(first, "following-sibling::*[1]")[0], second);
  assert.equal(findNodes(second, "..")[0], root);
  assert.equal(findValue(root, "//@q:k", { namespaces: { q: "v" } }), "z");
  assert.deepEqual(["count(*)", "b/text()", "missing"].map((path) => findValue(root, path)), [
    "3",
    "x",
    "",
  ]);
  assert.deepEqual([
    exists(root, "p:c"),
    exists(root, "c"),
    exists(root, "b", { namespaces: { "": "" } }),
  ], [true, false, false]);
  assert.throws(() => findNodes(root, "b/@id"), /findValue/);
});

Deno.test("XPath reaches into an XmlRpcValue", () => {
  const value = new XmlRpcValue({ rows: [{ price: 1.5 }, { price: 2.5 }] });
  const [, node] = findNodes(value, "//member[name = 'price']/value");
  assert.equal(XmlRpcValue.fromNode(node).value, 2.5);
});
