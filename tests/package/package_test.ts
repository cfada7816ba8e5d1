// The package as its users get it, from folders outside the checkout.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import config from "../../deno.json" with { type: "json" };
import { serveFiles } from "../../role/file_server.ts";
import { serve, tempDir } from "../support/net.ts";
import { DENO, output, ROOT } from "../support/process.ts";
import { project } from "./project.ts";
// Test files share no state, so these are parts of this one: the package is then installed once.
import "./bundles.ts";
import "./messages.ts";
import "./readme.ts";
import "./runtimes.ts";

const PROGRAM = Deno.readTextFileSync(new URL("user_program.ts", import.meta.url));

async function runProgram(cwd, program = PROGRAM, ...flags) {
  Deno.writeTextFileSync(`${cwd}/main.ts`, program);
  Deno.writeTextFileSync(`${cwd}/hello.txt`, "hello");
  assert.equal(
    await output([
      DENO,
      "run",
      "--check",
      "--allow-net",
      "--allow-read",
      "--allow-ffi",
      ...flags,
      "main.ts",
    ], { cwd }),
    "hello 5 PONG\n",
  );
}

Deno.test("the tarball of deno pack works in a Deno project, and holds no tests or benchmarks", async () => {
  const { cwd } = await project();
  assert.doesNotMatch(await output(["tar", "tzf", "package.tgz"], { cwd }), /test|bench/);
  await runProgram(cwd);
});

Deno.test("mod.ts works by URL, with no import map", async () => {
  using dir = tempDir();
  await using site = await serve(
    serveFiles(ROOT, { mediaTypes: { ts: "application/typescript" } }),
  );
  const program = PROGRAM.replace(
    "@wheelhouse/poe/role/file-server",
    `${site.url}/role/file_server.ts`,
  ).replace("@wheelhouse/poe", `${site.url}/mod.ts`);
  await runProgram(dir.path, program, "--no-config", "--allow-import", `--reload=${site.url}`);
});

Deno.test("a clone works when it is linked as the README says", async () => {
  using dir = tempDir();
  await output(["git", "clone", "--quiet", pathToFileURL(ROOT).href, `${dir.path}/wheelhouse`]);
  Deno.mkdirSync(`${dir.path}/project`);
  const [, links] = /```json\n([^]*?)```/.exec(Deno.readTextFileSync(`${ROOT}/README.md`));
  Deno.writeTextFileSync(`${dir.path}/project/deno.json`, links);
  await runProgram(`${dir.path}/project`);
});

Deno.test("every entry loads, and the filters and the codec work, with no permission at all", async () => {
  const imports = Object.values(config.exports).map((file) =>
    `import "${new URL(file, pathToFileURL(ROOT))}";`
  );
  const program = `${imports.join("\n")}
    import { decodeCall, encodeCall, parseXml, SimpleHttpFilter } from "${
    pathToFileURL(ROOT)
  }mod.ts";
    const [request] = new SimpleHttpFilter().get(new SimpleHttpFilter().put([encodeCall("a", [1], { timeZone: "Asia/Tokyo" })]));
    console.log(parseXml(request.body).name, decodeCall(request.body).params[0]);`;
  using dir = tempDir();
  Deno.writeTextFileSync(`${dir.path}/main.ts`, program);
  assert.equal(
    await output([DENO, "run", "--no-prompt", "main.ts"], { cwd: dir.path }),
    "methodCall 1\n",
  );
});
