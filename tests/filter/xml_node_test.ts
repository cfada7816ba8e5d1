import assert from "node:assert/strict";
import { parse, stringify } from "npm:@lowlighter/xml@6.0.1";
import { exists, findNodes, findValue, findValues } from "../../filter/xpath.ts";
import { parseXml, stringifyXml, XmlError, XmlFilter, XmlNode, XmlRpcValue } from "../../mod.ts";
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

Deno.test("a name of __proto__ or constructor stays data where __proto__ has a setter", () => {
  // Deno disables this accessor, which would hide a missing guard. Node and browsers have it.
  const original = Object.getOwnPropertyDescriptor(Object.prototype, "__proto__");
  Object.defineProperty(Object.prototype, "__proto__", {
    configurable: true,
    get() {
      return Object.getPrototypeOf(this);
    },
    set(prototype) {
      Reflect.setPrototypeOf(this, Object(prototype));
    },
  });
  try {
    const source =
      '<a __proto__="v"><__proto__><x/></__proto__><__proto__>2</__proto__><constructor/></a>';
    const root = parseXml(source);
    assert.equal(JSON.stringify(root.getAttributes()), '{"__proto__":"v"}');
    assert.equal(String(new XmlNode("a", root.getAttributes())), '<a __proto__="v"/>');
    const json = JSON.stringify(root.toObject());
    assert.equal(json, '{"a":{"@__proto__":"v","__proto__":[{"x":null},"2"],"constructor":null}}');
    assert.equal(String(XmlNode.fromObject(JSON.parse(json))), source);

    const table = JSON.parse('{"__proto__":"u"}');
    const given = parseXml("<__proto__:a>&__proto__;</__proto__:a>", {
      namespaces: table,
      entities: table,
    });
    assert.deepEqual([given.namespace, given.text], ["u", "u"]);
    const declared = '<!DOCTYPE a [<!ENTITY __proto__ "x">]><a>&__proto__;</a>';
    assert.equal(stringifyXml(parseXml(declared, { preserve: true, entities: {} })), declared);
  } finally {
    if (original) Object.defineProperty(Object.prototype, "__proto__", original);
    else Reflect.deleteProperty(Object.prototype, "__proto__");
  }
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

Deno.test("getChild prefers the exact name, and getChildren keeps the order", () => {
  const root = parseXml("<c xmlns:a='A' xmlns='A'><a:link/><a:id/><link>/home</link></c>");
  assert.deepEqual([root.getChild("link").text, root.getChild("link", "A").text], [
    "/home",
    "/home",
  ]);
  assert.deepEqual([root.getChild("a:link").name, root.getChild("id").name], ["a:link", "a:id"]);
  assert.deepEqual(root.getChildren("link").map(({ name }) => name), ["a:link", "link"]);
});

Deno.test("a refused change changes nothing", () => {
  const text = '<r><a k="v">x<b/></a><c/></r>';
  for (
    const change of [
      (a) => a.text = 5,
      (a) => a.text = null,
      (a, c) => a.text = c,
      (a) => a.appendCdata(5),
      (a) => a.setAttribute("k", {}),
      (a, c) => a.append("y", c, 5),
      (a, c) => a.prepend(c, a.parent),
      (a, c) => a.before(c, null),
      (a, c) => a.replaceWith(c, undefined),
      (a, c) => a.parent.after(c),
      (_, c) => new XmlNode("n", {}, c, 5),
    ]
  ) {
    const root = parseXml(text);
    assert.throws(() => change(...root.children), TypeError);
    assert.equal(String(root), text);
  }
});

Deno.test("a null attribute is left out, like an undefined one", () => {
  const node = new XmlNode("a", { b: null, c: 0, d: false, e: "x" }).setAttribute("e", null);
  assert.equal(String(node), '<a c="0" d="false"/>');
  assert.equal(String(XmlNode.streamStart("s", { to: null })), "<s>");
});

Deno.test("children can be inserted, moved and replaced", () => {
  const root = parseXml("<r xmlns='u'>1<a/>2<b/></r>");
  const [a, b] = root.getChildren();
  a.before("x", b).after("y", "", "z");
  assert.deepEqual(root.prepend("0").children, ["01x", b, a, "yz2"]);
  b.replaceWith("-", a);
  assert.deepEqual([root.children, b.parent, b.namespace], [["01x-", a, "yz2"], undefined, "u"]);
  a.replaceWith();
  assert.deepEqual([root.children, new XmlNode("e").prepend(a, a).children], [["01x-yz2"], [a]]);
});

Deno.test("mixed content comes back from toObject as it was", () => {
  for (
    const text of [
      "<p>Hello <b>big</b> world</p>",
      "<p>un<b>believ</b>able, <i>so </i>big<br/> <b>big</b>!</p>",
      '<r><p k="v"><a> <b>1</b> <b>2</b></a>3</p></r>',
      '<p xml:space="preserve"> a <b> b </b></p>',
    ]
  ) assert.equal(String(XmlNode.fromObject(parseXml(text).toObject())), text);
  const object = parseXml("<p>Hello <b>big</b>, <i>old</i> world</p>").toObject();
  Object.assign(object.p, { b: "huge", i: undefined, u: "new" });
  assert.equal(String(XmlNode.fromObject(object)), "<p>Hello <b>huge</b>,  world<u>new</u></p>");
});

Deno.test("through JSON, each child goes back to its place in the text", () => {
  for (
    const text of [
      "<p>Hello <b>big</b> world</p>",
      "<p>bigger <b>big</b> <i>one <u>two</u></i> and <b>three</b></p>",
      "<p><a><b>1</b><b>2</b></a> 3</p>",
    ]
  ) assert.equal(String(XmlNode.fromObject(plain(parseXml(text).toObject()))), text);
  assert.equal(
    String(XmlNode.fromObject({ p: { "#text": "Hi ", b: "you" } })),
    "<p>Hi <b>you</b></p>",
  );
  assert.equal(String(XmlNode.fromObject({ p: { "#text": "1", b: "1" } })), "<p>1<b>1</b></p>");
});

Deno.test("fromObject writes CDATA, and drops no unknown key in silence", () => {
  const object = { r: { a: { "#cdata": "<1>" }, b: { "~name": "~cdata", "#text": "&" } } };
  assert.equal(
    String(XmlNode.fromObject(object)),
    "<r><a><![CDATA[<1>]]></a><b><![CDATA[&]]></b></r>",
  );
  assert.equal(String(XmlNode.fromObject({ a: { "#comments": ["c"] } })), "<a/>");
  assert.throws(() => XmlNode.fromObject({ a: { "#txet": "x" } }), /"#txet"/);
});

Deno.test("toObject keeps the namespaces that a node inherits", () => {
  const buffer = "<s xmlns='c' xmlns:x='X' xmlns:y='Y'><m><x:a>1</x:a></m>";
  const [, stanza] = new XmlFilter({ buffer }).get([]);
  assert.deepEqual(stanza.toObject(), { m: { "@xmlns:x": "X", "x:a": "1" } });
  for (
    const node of [stanza, stanza.getChild("a"), new XmlNode("w", { xmlns: "W" }, stanza.clone())]
  ) {
    const copy = XmlNode.fromObject(node.toObject());
    const namespaces = (node) => [node.namespace, ...node.getChildren().flatMap(namespaces)];
    assert.deepEqual(namespaces(parseXml(String(copy))), namespaces(node));
  }
});

Deno.test("XPath lists values, and steps between siblings from any node in any order", () => {
  const root = parseXml("<r><i n='1'/>t<i n='2'/><i n='3'/><i n='4'/></r>");
  assert.deepEqual([findValues(root, "//@n"), findValues(root, "x")], [["1", "2", "3", "4"], []]);
  const items = root.getChildren();
  for (const index of [3, 0, 2, 1]) {
    const around = "(preceding-sibling::i | . | following-sibling::i | ../i)/@n";
    assert.deepEqual(findValues(items[index], around), ["1", "2", "3", "4"]);
    assert.equal(findValue(items[index], "count(preceding-sibling::i)"), String(index));
  }
});

Deno.test("an XPath error says what to write, and that works", () => {
  const root = parseXml("<f><e id='2'>one<b/>two</e><e id='intro'/></f>");
  for (
    const [path, advice, mended] of [
      ["e[@id = 2]", /^FORG0001.*number\(@id\) = 2/, "e[number(@id) = 2]"],
      ["e[@id = $id]", /as a string/, "e[@id = string($id)]"],
      ["e[contains(text(), 'one')]", /^XPTY0004.*contains\(\., /, "e[contains(., 'one')]"],
      ["string(e)", /\(path\)\[1\]/, "string((e)[1])"],
      ["e[starts-with(@id, 2)]", /string\(…\)/, "e[starts-with(@id, string(2))]"],
      ["e[matches(., 'ONE', 'i')]", /lower-case/, "e[matches(lower-case(.), 'one')]"],
      ["sort(e)", /lacks.*sort/, "e"],
      ["p:e", /"namespaces"/, "e"],
    ]
  ) {
    const options = { variables: { id: 2 } };
    assert.throws(() => findValue(root, path, options), { message: advice });
    assert.equal(findValue(root, mended, options), "onetwo");
  }
});

Deno.test("a space between two children comes back from toObject, and layout does not", () => {
  const again = (text) => String(XmlNode.fromObject(parseXml(text).toObject()));
  assert.equal(again("<p><b>a</b> <i>b</i> <b>c</b></p>"), "<p><b>a</b> <i>b</i> <b>c</b></p>");
  assert.equal(again("<p>\n <b>a</b>\n <i>b</i>\n</p>"), "<p><b>a</b><i>b</i></p>");
});

Deno.test('a "#text" that is written before a child is never taken for its text', () => {
  const object = { p: { "#text": "Total 5", n: 5 } };
  assert.equal(String(XmlNode.fromObject(object)), "<p>Total 5<n>5</n></p>");
});

Deno.test("a copy of an object gives each letter once, or is refused", () => {
  const regrouped = parseXml("<p>x <a><b>1</b><c>2</c><b>3</b></a> y</p>").toObject();
  assert.throws(() => XmlNode.fromObject(structuredClone(regrouped)), /Cannot tell where/);
  const letters = (node) => [...node.text.replace(/\s/g, "")].sort().join("");
  check(
    fc.property(peerTrees, fc.constantFrom(plain, structuredClone), (tree, copy) => {
      let again;
      try {
        again = XmlNode.fromObject(copy(tree.toObject()));
      } catch (error) {
        return assert.match(error.message, /Cannot tell where/);
      }
      assert.equal(letters(again), letters(tree));
    }),
    1000,
  );
});

Deno.test("an attribute with no text of its own is refused by name, and changes nothing", () => {
  const node = new XmlNode("a", { x: 1 });
  for (const value of [{}, Object.create(null), () => {}]) {
    assert.throws(() => node.setAttribute("x", value), /as the attribute "x"/);
  }
  assert.equal(String(node), '<a x="1"/>');
});
