// What the package adds to a user's bundle.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import config from "../../deno.json" with { type: "json" };
import * as root from "../../mod.ts";
import { project } from "./project.ts";

/** It has static imports of `node:` modules, and nothing to offer a browser. */
const NOT_FOR_BROWSERS = "./role/file-server";

const specifierOf = (entry) => config.name + entry.slice(1);

/** Returns a name and an entry for each value that the root and that entry both export. */
async function valuesOfRoot() {
  const values = [];
  for (const [entry, file] of Object.entries(config.exports)) {
    if (entry === ".") continue;
    const names = Object.keys(await import(`../../${file}`));
    values.push(...names.filter((name) => name in root).map((name) => ({ name, entry })));
  }
  return values;
}

Deno.test("each entry bundles for a browser, with no shim", async () => {
  const { esbuild } = await project();
  const entries = Object.keys(config.exports).filter((entry) => entry !== NOT_FOR_BROWSERS);
  await esbuild("--bundle", "--outdir=entries", ...entries.map(specifierOf));
});

Deno.test("a value costs at most twice as much from the root as from its own entry", async () => {
  const { cwd, write, esbuild } = await project();
  const values = await valuesOfRoot();
  assert.deepEqual(new Set(values.map(({ name }) => name)), new Set(Object.keys(root)));

  const programs = values.flatMap(({ name, entry }, index) => [
    write(`root_${index}.js`, `export { ${name} } from "${config.name}";`),
    write(`entry_${index}.js`, `export { ${name} } from "${specifierOf(entry)}";`),
  ]);
  await esbuild("--bundle", "--minify", "--outdir=values", ...programs);

  const sizes = values.map(({ name }, index) => ({
    name,
    fromRoot: Deno.statSync(`${cwd}/values/root_${index}.js`).size,
    fromEntry: Deno.statSync(`${cwd}/values/entry_${index}.js`).size,
  }));
  console.table(sizes.filter(({ name }) => name === "LineFilter" || name === "XmlRpcClient"));
  assert.deepEqual(sizes.filter(({ fromRoot, fromEntry }) => fromRoot > 2 * fromEntry), []);
});

Deno.test("code splitting keeps the XML-RPC client's sockets out of a page", async () => {
  const { cwd, write, esbuild } = await project();
  const entry = specifierOf("./role/xml-rpc-client");
  const page = write("client.js", `export { XmlRpcClient } from "${entry}";`);
  const whole = await esbuild("--bundle", "--minify", page);
  await esbuild("--bundle", "--minify", "--splitting", "--outdir=split", page);

  const loadedAtOnce = [...Deno.readDirSync(`${cwd}/split`)]
    .filter(({ name }) => !name.startsWith("sockets-"))
    .map(({ name }) => Deno.readTextFileSync(`${cwd}/split/${name}`))
    .join("");
  const sizeOf = (code) => ({ bytes: Buffer.byteLength(code), gzipped: gzipSync(code).length });
  console.table({ whole: sizeOf(whole), split: sizeOf(loadedAtOnce) });
  assert.match(whole, /"node:net"/);
  assert.doesNotMatch(loadedAtOnce, /"node:net"/);
});
