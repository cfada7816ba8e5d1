// The shape of the package. With `-- --update` it records new exports, but never drops one.
import assert from "node:assert/strict";
import { join, posix } from "node:path";
import { pathToFileURL } from "node:url";
import config from "../deno.json" with { type: "json" };
import { DENO, output, ROOT } from "./support/process.ts";

const LAYERS = {
  internal: ["internal"],
  driver: ["driver", "internal"],
  filter: ["filter", "internal"],
  wheel: ["wheel", "filter", "driver", "internal"],
  role: ["role", "wheel", "filter", "driver", "internal"],
};
const THIRD_PARTY = ["filter/xpath.ts", "role/file_server.ts"];

function filesIn(folder) {
  return [...Deno.readDirSync(join(ROOT, folder))].flatMap(({ name, isDirectory }) =>
    isDirectory ? filesIn(`${folder}/${name}`) : `${folder}/${name}`
  );
}
const FILES = Object.keys(LAYERS).flatMap(filesIn).filter((file) => file.endsWith(".ts"));
const codeOf = (file) =>
  Deno.readTextFileSync(join(ROOT, file)).replace(/\/\*[^]*?\*\/|\/\/ .*/g, "");

function importsOf(file) {
  return Array.from(
    codeOf(file).matchAll(/^(?:import|export)\b[^;]*? from "(.+)";$/gm),
    ([, target]) => target[0] === "." ? posix.join(posix.dirname(file), target) : target,
  );
}

/** Everything that a file leads to. It fails on a cycle. */
function reach(file, found = new Set(), path = []) {
  assert.ok(!path.includes(file), `import cycle: ${[...path, file].join(" → ")}`);
  if (!found.has(file) && !file.includes(":")) {
    for (const target of importsOf(file)) reach(target, found, [...path, file]);
  }
  return found.add(file);
}

Deno.test("imports run role → wheel → filter, driver, with no cycle and no bare specifier", () => {
  for (const file of FILES) {
    reach(file);
    for (const target of importsOf(file).filter((target) => !/^(?:node|npm):/.test(target))) {
      assert.ok(
        FILES.includes(target) && LAYERS[file.split("/")[0]].includes(target.split("/")[0]),
        `${file} imports ${target}`,
      );
    }
    if (file.startsWith("filter/")) assert.doesNotMatch(codeOf(file), /\bDeno\./, file);
  }
});

Deno.test("each public file is an entry, and mod.ts has all but those that load third-party code", () => {
  const entries = FILES.filter((file) => /^(?!internal)\w+\/[a-z]\w*\.ts$/.test(file)).sort();
  const expected = entries.map((
    file,
  ) => [`./${file.slice(0, -3).replaceAll("_", "-")}`, `./${file}`]);
  assert.deepEqual(config.exports, Object.fromEntries([[".", "./mod.ts"], ...expected]));
  assert.deepEqual(
    importsOf("mod.ts").sort(),
    entries.filter((file) => !THIRD_PARTY.includes(file)),
  );
  assert.deepEqual([...reach("mod.ts")].filter((target) => target.startsWith("npm:")), []);
});

Deno.test("no export, and no member of one, has disappeared", async () => {
  const entries = Object.entries(config.exports).filter(([entry]) => entry !== ".");
  const { nodes } = JSON.parse(
    await output([DENO, "doc", "--json", ...entries.map(([, file]) => file)]),
  );
  const surface = new Set();
  for (const [entry, file] of entries) {
    for (const { name, declarations } of nodes[pathToFileURL(join(ROOT, file)).href].symbols) {
      for (
        const { def = {} } of declarations.filter(({ declarationKind }) =>
          declarationKind === "export"
        )
      ) {
        surface.add(`${entry} ${name}`);
        for (const member of [...def.properties ?? [], ...def.methods ?? []]) {
          if (member.accessibility !== "private") {
            surface.add(`${entry} ${name}${member.isStatic ? "." : "#"}${member.name}`);
          }
        }
      }
    }
  }
  const record = join(ROOT, "tests/surface.txt");
  const recorded = new Set(Deno.readTextFileSync(record).split("\n").filter(Boolean));
  assert.deepEqual([...recorded.difference(surface)], [], "these have disappeared");
  if (Deno.args.includes("--update")) {
    Deno.writeTextFileSync(record, `${[...surface].sort().join("\n")}\n`);
  } else {assert.deepEqual(
      [...surface.difference(recorded)],
      [],
      "these are new: see CONTRIBUTING.md",
    );}
});

Deno.test("a role imports only the public files of wheel/, and no device", () => {
  for (const file of FILES.filter((file) => file.startsWith("role/"))) {
    for (const target of importsOf(file)) {
      assert.doesNotMatch(
        target,
        /^(?:wheel\/_|(?:wheel|driver)\/\w+\/)/,
        `${file} imports ${target}`,
      );
    }
  }
});

Deno.test("at most two tables or setters carry data around the interfaces", () => {
  const channel =
    /^(?:export )?(?:const|let) \w+[^=]*= new Weak(?:Map|Set)\b|^export let |^ *static \{/gm;
  const found = FILES.flatMap((file) => (codeOf(file).match(channel) ?? []).map(() => file));
  assert.ok(found.length <= 2, found.join(", "));
});
