// The README's examples and the package's types, as a user of Node or Bun meets them.
import assert from "node:assert/strict";
import { examplesIn, matches, shownResults } from "../docs/examples.ts";
import { DENO, ROOT } from "../support/process.ts";
import { project } from "./project.ts";

const EXAMPLES = examplesIn("README.md", Deno.readTextFileSync(`${ROOT}/README.md`));

/** A strict project with only Node's types, which also checks the package's declarations. */
const COMPILER_OPTIONS = {
  strict: true,
  skipLibCheck: false,
  module: "nodenext",
  target: "es2022",
  lib: ["es2023"],
  types: ["node"],
  noEmit: true,
};

const programIn = (name) => Deno.readTextFileSync(new URL(`types/${name}`, import.meta.url));

Deno.test("the README's examples print what they show on Node and Bun", async (t) => {
  const { write, run, esbuild, nodeAndBun } = await project();
  write("LICENSE", Deno.readTextFileSync(`${ROOT}/LICENSE`));
  assert.notEqual(EXAMPLES.length, 0);

  for (const { line, code } of EXAMPLES) {
    const source = write(`readme_${line}.ts`, code);
    // Node 20 has neither types nor `await using`. The others run the example as it is written.
    const lowered = write(`readme_${line}.mjs`, await esbuild("--target=node20.16", source));
    const shown = shownResults(code).map(({ text }) => text).join("\n");
    for (const [name, command] of Object.entries(nodeAndBun)) {
      await t.step(`line ${line} on ${name}`, async () => {
        const printed = await run(...command, name === "Node 20.16" ? lowered : source);
        // Node puts single quotes around a string in an array.
        assert.ok(matches(shown, printed.replaceAll("'", '"')), `${shown}\nis not\n${printed}`);
      });
    }
  }
});

Deno.test("a strict project with Node's types compiles the README's examples", async (t) => {
  const { write, tsc } = await project();
  const files = [
    ...EXAMPLES.map(({ line, code }) => write(`readme_${line}.ts`, code)),
    write("on_node.ts", programIn("on_node.ts")),
  ];
  for (const lib of [COMPILER_OPTIONS.lib, [...COMPILER_OPTIONS.lib, "dom"]]) {
    await t.step(lib.join(" and "), async () => {
      const config = { compilerOptions: { ...COMPILER_OPTIONS, lib }, files };
      await tsc("--project", write("tsconfig.node.json", JSON.stringify(config)));
    });
  }
});

Deno.test("the types of sockets and files are interchangeable with Deno's own", async (t) => {
  const { write, run, oldDeno } = await project();
  const program = write("on_deno.ts", programIn("on_deno.ts"));
  await t.step(`Deno ${Deno.version.deno}`, () => run(DENO, "check", program));
  await t.step("Deno 2.5.0", () => run(oldDeno, "check", program));
});
