// XPath against libxml2: the same nodes in the same order, on generated documents and queries.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { exists, findValue, findValues } from "../../filter/xpath.ts";
import { parseXml } from "../../mod.ts";
import { seeded } from "../support/random.ts";
import { randomDocument, randomQuery } from "../support/xpath_queries.ts";

function xmllint(document, query) {
  const { error, stdout, stderr } = spawnSync("xmllint", ["--nonet", "--xpath", query, "-"], {
    input: document,
    encoding: "utf8",
  });
  if (error) throw error;
  assert.match(stderr, /^(XPath set is empty\n)?$/);
  return stdout.replace(/\n$/, "");
}

/** xmllint prints a line for each node: ` name="value"` for an attribute, or else the text. */
function valuesFromXmllint(document, query) {
  const lines = xmllint(document, query).split("\n").filter(Boolean);
  return lines.map((line) => line.replace(/^ \w+="(.*)"$/, "$1"));
}

Deno.test("generated queries select what xmllint selects, in the same order", () => {
  let withSeveralResults = 0;
  for (let seed = 0; seed < 400; seed++) {
    const random = seeded(seed);
    const document = randomDocument(random);
    const query = randomQuery(random);
    const expected = valuesFromXmllint(document, query);
    const root = parseXml(document);
    assert.deepEqual(findValues(root, query), expected, `${query} with seed ${seed}`);
    assert.equal(exists(root, query), expected.length > 0, `${query} with seed ${seed}`);
    if (expected.length > 1) withSeveralResults++;
  }
  assert.ok(withSeveralResults > 150, `only ${withSeveralResults} queries test the order`);
});

Deno.test("string functions count characters and white space as xmllint does", () => {
  const document = "<n> 10&#160;kg&#x2003;\t\n😀 x&#xFEFF; </n>";
  const queries = [
    "normalize-space(/n)",
    "count(/n[string-length(normalize-space()) = 10])",
    "string-length(/n)",
    "substring(/n, 10, 3)",
    "translate(/n, '😀k', 'ab')",
  ];
  for (const query of queries) {
    assert.equal(findValue(parseXml(document), query), xmllint(document, query), query);
  }
});
