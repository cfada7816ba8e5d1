// mod.ts lists its names one by one, so a new export of an entry could be left out of it.
import assert from "node:assert/strict";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { DENO, output, ROOT } from "./support/process.ts";

Deno.test("mod.ts exports every name of each entry that it draws on", async () => {
  const source = Deno.readTextFileSync(join(ROOT, "mod.ts"));
  const entries = source.match(/(?<=\} from ")\.\/.*(?=";)/g);
  const { nodes } = JSON.parse(await output([DENO, "doc", "--json", "mod.ts", ...entries]));

  function namesOf(file) {
    return nodes[pathToFileURL(join(ROOT, file)).href].symbols
      .filter(({ declarations }) => declarations.some((it) => it.declarationKind === "export"))
      .map(({ name }) => name);
  }
  assert.deepEqual(new Set(namesOf("mod.ts")), new Set(entries.flatMap(namesOf)));
});
