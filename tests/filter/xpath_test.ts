import assert from "node:assert/strict";
import fontoxpath from "npm:fontoxpath@^3.34.0";
import { exists, findValue, findValues } from "../../filter/xpath.ts";
import { DomNode, facade } from "../../filter/xpath/dom.ts";
import { parseXml } from "../../mod.ts";
import { seeded } from "../support/random.ts";
import { randomDocument, randomQuery } from "../support/xpath_queries.ts";

const CATALOG = parseXml(
  '<catalog><item id="1" b="x"><title>a</title><price>9</price><cost>10</cost>' +
    '<item id="1.1"><title>inner</title></item><title>b</title></item>' +
    '<item id="2"><title>a</title><price>60</price></item></catalog>',
);

/** What the engine returns for a query that has not been rewritten. */
const unrewritten = (node, path) =>
  fontoxpath.evaluateXPathToStrings(path, DomNode.of(node), facade);

/** Returns how often an action makes the engine call a method of the DOM. */
function countCalls(method, action) {
  const original = facade[method];
  let count = 0;
  facade[method] = (...args) => {
    count++;
    return original(...args);
  };
  try {
    action();
  } finally {
    facade[method] = original;
  }
  return count;
}

const RESULTS = [
  ["//item/title", ["a", "inner", "b", "a"]],
  ["//item//title", ["a", "inner", "b", "a"]],
  ["//title/../@id", ["1", "1.1", "2"]],
  ["//title/ancestor::*/name()", ["catalog", "item", "item", "item"]],
  ["item[2]/title | item/@id | item[2]/@id", ["1", "2", "a"]],
  ["(item[1]/title | item[1] | item[1]/@*)/name()", ["item", "b", "id", "title", "title"]],
  ["//title except item/title", ["inner"]],
  ["reverse(//title) intersect item/title", ["a", "b", "a"]],
  ["reverse(item)/@id", ["1", "2"]],
  ["item/(price | title)", ["a", "9", "b", "a", "60"]],
  ["item/(price * 2)", ["18", "120"]],
  ["//item/position()", ["1", "2", "3"]],
  ["item/xs:decimal(price) instance of xs:decimal+", ["true"]],
  ["let $found := '!' return item/concat(@id, $found)", ["1!", "2!"]],
  ["count(//title/..)", ["3"]],
  ["item[count(title/..) = 1]/@id", ["1", "2"]],
  ["outermost(item/descendant-or-self::*)/@id", ["1", "2"]],
  ["innermost(//item)/@id", ["1.1", "2"]],
  ["outermost(?)(//item)/@id", ["1", "2"]],
  ["distinct-values(//title)", ["a", "inner", "b"]],
  ["sum(distinct-values((//price, //price)))", ["69"]],
  ["distinct-values(//title/string())", ["a", "inner", "b"]],
  ["distinct-values((1, 1.0, '1'))", ["1", "1"]],
  ["item[price > cost]/@id", ["1"]],
  ["item[number(price) > number(cost)]/@id", []],
  ["string-to-codepoints('a😀')", ["97", "128512"]],
  ["string-to-codepoints(())", []],
  ["format-integer(5, '001')", ["005"]],
  ["format-integer(-1234567, '#,##0')", ["-1,234,567"]],
  ["format-integer(12, '#,##0')", ["12"]],
  ["format-integer(123456789, '0,00,000')", ["1234,56,789"]],
  ["format-integer(15, '0 000')", ["0 015"]],
  ["format-integer(14, 'I')", ["XIV"]],
  ["format-integer((), '1')", [""]],
];
for (const [path, expected] of RESULTS) {
  Deno.test(`XPath: ${path}`, () => assert.deepEqual(findValues(CATALOG, path), expected));
}

Deno.test("only XML's four white space characters are white space, however it is called", () => {
  const node = parseXml("<n> 10&#160;kg \t\r\n&#x2003;net </n>");
  const calls = [
    "normalize-space()",
    "normalize-space(.)",
    "fn:normalize-space(text())",
    ". => normalize-space()",
    "for-each(., normalize-space#1)",
    "string-join(tokenize(.), ' ')",
  ];
  for (const call of calls) assert.equal(findValue(node, call), "10\xa0kg \u2003net", call);
});

Deno.test("a path or a union of values that are not nodes fails with the standard code", () => {
  const codes = [
    ["(1, 2)/string()", "XPTY0019"],
    ["item/string()/title", "XPTY0019"],
    ["item/(title, 1)", "XPTY0018"],
    ["item | 1", "XPTY0004"],
    ["item except 'a'", "XPTY0004"],
    ["outermost(1)", "XPTY0004"],
    ["xs:outermost(item)", "XPST0017"],
  ];
  for (const [path, code] of codes) {
    assert.throws(() => findValues(CATALOG, path), { message: new RegExp(`^${code}`) }, path);
  }
});

Deno.test("a generated query selects the nodes that the engine finds, in document order", () => {
  for (let seed = 0; seed < 150; seed++) {
    const random = seeded(seed);
    const root = parseXml(randomDocument(random));
    const start = root.getChildren()[random(4)];
    const query = randomQuery(random);
    // The engine's own order is sometimes wrong. The numbers in the values give the right one.
    const numberIn = (value) => Number(/\d+/.exec(value)[0]);
    const expected = [...new Set(unrewritten(root, query))]
      .sort((one, other) => numberIn(one) - numberIn(other));
    assert.deepEqual(findValues(start, query), expected, `${query} with seed ${seed}`);
    assert.equal(exists(start, query), expected.length > 0, `${query} with seed ${seed}`);
  }
});

// To compare two nodes, the engine asks for all their siblings, which makes sorting quadratic.
Deno.test("the engine is never left to sort siblings", () => {
  const paths = [
    "item/@id",
    "//@id",
    "//item//title",
    "item[@id > 0]/@id",
    "item/price | item/title",
    "//* except item",
    "count(//title/..)",
    "for $list in . return $list/item/(title | price)",
    "innermost(//*)",
  ];
  assert.ok(countCalls("getChildNodes", () => unrewritten(CATALOG, paths[0])) > 0);
  for (const path of paths) {
    assert.equal(countCalls("getChildNodes", () => exists(CATALOG, `count(${path})`)), 0, path);
  }
});

Deno.test("a query that needs one node does not visit the rest", () => {
  const list = parseXml(`<list>${'<item id="1"><title/></item>'.repeat(1000)}</list>`);
  const paths = [
    "item/title",
    "string((item/@id)[1])",
    "count(item[1][following::item/title])",
    "not(not(item[1]/following-sibling::item | other))",
  ];
  for (const path of paths) {
    assert.ok(countCalls("getNextSibling", () => assert.ok(exists(list, path))) < 20, path);
  }
  const firstOnly = () =>
    assert.equal(findValue(list, "count(item[not(preceding-sibling::*)])"), "1");
  assert.ok(countCalls("getPreviousSibling", firstOnly) <= 2000);
});
