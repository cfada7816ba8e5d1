import assert from "node:assert/strict";
import { tempDir } from "../support/net.ts";
import { DENO, run } from "../support/process.ts";
import { examplesIn, matches, shownResults } from "./examples.ts";

const FENCE = "```";

Deno.test("examples are found in doc comments, with the line numbers of their file", () => {
  const source =
    `class A {\n  /**\n   * ${FENCE}ts\n   * a;\n   *\n   *   b;\n   * ${FENCE}\n   */`;
  assert.deepEqual(examplesIn("a.ts", source), [{
    line: 3,
    code: "\n\n\na;\n\n  b;\n",
    runs: true,
  }]);
});

Deno.test("a result is the comment after a call of console.log, or the comments below it", () => {
  const code = [
    `console.log("http://a)", '//b'); // one`,
    `// Not a result, since the call has one.`,
    `console.log(`,
    `  f(2),`,
    `);`,
    `// two`,
    `// three`,
    `console.log("http://c");`,
    ``,
    `// Not a result, since a blank line comes first.`,
    ``,
  ].join("\n");
  assert.deepEqual(shownResults(code), [
    { line: 1, text: " one" },
    { line: 3, text: " two\n three" },
  ]);
});

Deno.test("a result must match in full, apart from white space and an ellipsis", () => {
  assert.ok(matches("[ 1, 2 ]", "[\n  1,\n  2\n]\n"));
  assert.ok(matches("port … (TCP)", "port 8000 (TCP)"));
  assert.ok(!matches("1", "10"));
  assert.ok(!matches("a.c", "abc"));
});

Deno.test("the docs check fails a wrong result, a type error and a server with no client", async () => {
  const listen = `using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });`;
  const examples = [
    [`for (const n of [1, 2]) console.log(n); // 1 2`],
    [`${listen} (await Deno.connect(listener.addr)).close(); (await listener.accept()).close();`],
    [`console.log(1 + 1); // 3`, /shows: +3\s+but it prints: 2/],
    [`const _never = () => console.log(1); // 1`, /is never run/],
    [`throw new Error("Thrown");`, /Thrown/],
    [listen, /no client connects/],
    [`class AServer {} new AServer();`, /shows no result/],
  ];
  using folder = tempDir();
  const page = `${folder.path}/page.md`;
  const blocks = examples.map(([code]) => `${FENCE}ts\n${code}\n${FENCE}\n`);
  const mistyped = `${FENCE}ts no-run\nconst _n: number = "1"; throw 1;\n${FENCE}\n`;
  Deno.writeTextFileSync(page, blocks.join("") + mistyped);

  const { code, out, err } = await run([DENO, "run", "-A", "tests/docs/run.ts", page]);
  assert.deepEqual([code, out], [1, "8 examples, 1 only type-checked, 6 failures\n"], err);
  const failures = err.split("FAILED ");
  assert.match(failures[1], /^the type check.*TS2322.*page\.md:23:/s);
  for (const [index, [, problem]] of examples.entries()) {
    const failure = failures.find((text) => text.includes(`page.md:${index * 3 + 1}\n`));
    assert.match(failure ?? "passes", problem ?? /^passes$/);
  }
});
