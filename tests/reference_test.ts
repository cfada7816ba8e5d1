// What the generated reference, and the manual's links, must have.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import config from "../deno.json" with { type: "json" };
import { DENO, output, ROOT } from "./support/process.ts";

Deno.test("every export has a summary and a category, and a class or function an example", async () => {
  const files = Object.values(config.exports).filter((file) => file !== "./mod.ts");
  const { nodes } = JSON.parse(await output([DENO, "doc", "--json", ...files]));
  const gaps = [];
  for (const file of files) {
    for (const { name, declarations } of nodes[pathToFileURL(join(ROOT, file)).href].symbols) {
      const exported = declarations.filter(({ declarationKind }) => declarationKind === "export");
      // A name that several entries export is documented at one of them.
      if (exported.every(({ kind }) => kind === "reference")) continue;
      const tags = exported.flatMap(({ jsDoc }) => jsDoc?.tags ?? []).map(({ kind }) => kind);
      const needsExample = exported.some(({ kind }) => kind === "class" || kind === "function");
      if (!exported.some(({ jsDoc }) => jsDoc?.doc)) gaps.push(`${name} has no summary`);
      if (!tags.includes("category")) gaps.push(`${name} has no @category`);
      if (needsExample && !tags.includes("example")) gaps.push(`${name} has no @example`);
    }
  }
  assert.deepEqual(gaps, []);
});

function anchorsOf(page) {
  const headings = Deno.readTextFileSync(page).match(/(?<=^#+ ).*/gm);
  return headings.map((text) => text.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
}

Deno.test("every link in the manual leads to a file, and to a heading in it", () => {
  const pages = [...Deno.readDirSync(join(ROOT, "docs"))].map(({ name }) => `docs/${name}`);
  const broken = [];
  for (const page of ["README.md", "CONTRIBUTING.md", ...pages]) {
    const prose = Deno.readTextFileSync(join(ROOT, page)).replace(/```[^]*?```|`.*?`/g, "");
    for (const [, link] of prose.matchAll(/\]\((?!https?:)(.+?)\)/g)) {
      const [file, anchor] = link.split("#");
      const target = file ? join(ROOT, dirname(page), file) : join(ROOT, page);
      const isWhole = existsSync(target) && (!anchor || anchorsOf(target).includes(anchor));
      if (!isWhole) broken.push(`${page}: ${link}`);
    }
  }
  assert.deepEqual(broken, []);
});
