import assert from "node:assert/strict";
import { parseXml, stringifyXml, XmlNode } from "../../mod.ts";

const open = (source) => parseXml(source, { preserve: true });

Deno.test("replaceChildren sorts, filters and joins text, and sets each parent", () => {
  const root = parseXml("<r xmlns:p='u'>1<a/>2<p:b/>3<c/></r>");
  const [a, b, c] = root.getChildren();
  const added = new XmlNode("d");
  assert.equal(root.replaceChildren([a, c, "x", "", "y", added, a].values()), root);
  assert.deepEqual(root.children, [c, "xy", added, a]);
  assert.deepEqual([a, b, added].map((node) => node.parent === root), [true, false, true]);
  assert.equal(String(b), '<p:b xmlns:p="u"/>');
  assert.equal(String(root.replaceChildren([])), '<r xmlns:p="u"/>');
});

Deno.test("replaceChildren moves elements from other parents, with their namespaces", () => {
  const source = open("<s xmlns='u'>1<a/><!--kept-->2<b><c/></b>3</s>");
  const [a, b] = source.getChildren();
  const target = new XmlNode("t").replaceChildren([b.getChild("c"), a, b]);
  assert.equal(String(target), '<t><c xmlns="u"/><a xmlns="u"/><b xmlns="u"/></t>');
  assert.equal(stringifyXml(source), "<s xmlns='u'>1<!--kept-->23</s>");

  const nested = parseXml("<r><wrap xmlns:p='u'><p:a/></wrap></r>");
  nested.replaceChildren(nested.getChild("wrap").children);
  assert.equal(String(nested), '<r><p:a xmlns:p="u"/></r>');
});

Deno.test("filtering a preserved element saves the same text as removing each child", () => {
  const source =
    "<r> <!--1--> <a/><?p?><b/>  <c/>&#50;<![CDATA[<]]><d/> <!--2--> <e/>x<!--3--></r>";
  for (let dropped = 0; dropped < 32; dropped++) {
    const [filtered, removed] = [open(source), open(source)];
    const pick = (root) => root.getChildren().filter((_, index) => dropped >> index & 1);
    const unwanted = pick(filtered);
    filtered.replaceChildren(filtered.children.filter((child) => !unwanted.includes(child)));
    for (const child of pick(removed)) child.remove();
    assert.equal(stringifyXml(filtered), stringifyXml(removed));
    assert.deepEqual(filtered.children, removed.children);
  }
});

Deno.test("when preserved elements are sorted, each comment goes with the element after it", () => {
  const root = open("<r>\n  <!--b-->\n  <b/>\n  <!--a-->\n  <a/>\n  <!--end-->\n</r>");
  root.replaceChildren(root.getChildren().reverse());
  assert.equal(
    stringifyXml(root, { indent: 2 }),
    "<r>\n  <!--a-->\n  <a/>\n  <!--b-->\n  <b/>\n  <!--end-->\n</r>",
  );
});

Deno.test("a refused replaceChildren changes nothing", () => {
  const root = parseXml("<r><a><b/></a><c/></r>");
  const [a, c] = root.getChildren();
  assert.throws(() => a.replaceChildren([c, root]), /to itself/);
  assert.throws(() => a.replaceChildren([c, 1]), /an element or a string/);
  for (const args of [[], [c], ["text", c], [null]]) {
    assert.throws(() => a.replaceChildren(...args), /as one array/);
  }
  assert.equal(String(root), "<r><a><b/></a><c/></r>");
  assert.equal(c.parent, root);
});

Deno.test("replaceChildren takes more children than a call can take arguments", () => {
  const source = open(`<r><!--c-->${"<a/>".repeat(150_000)}</r>`);
  const target = new XmlNode("t").replaceChildren(source.children);
  assert.equal(target.children.length, 150_000);
  assert.equal(stringifyXml(source), "<r><!--c--></r>");
});
