// deno run -A bench/start_up.ts [MODULE…]: what importing a module adds to an empty program's time.
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { tempDir } from "../tests/support/net.ts";
import { alternate, median, printRow } from "./report.ts";

const ROUNDS = 31;
const modules = Deno.args.length > 0 ? Deno.args : ["role/xml_rpc_server.ts"];
using dir = tempDir();

const programs = Object.fromEntries(["nothing", ...modules].map((module, index) => {
  const path = `${dir.path}/${index}.ts`;
  Deno.writeTextFileSync(path, index === 0 ? "" : `import "${pathToFileURL(resolve(module))}";`);
  return [module, new Deno.Command(Deno.execPath(), { args: ["run", "--no-config", path] })];
}));
const samples = await alternate(ROUNDS, programs, (program) => {
  const start = performance.now();
  const { success, stderr } = program.outputSync();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
  return performance.now() - start;
});

printRow("Imports", "ms", "Added ms");
for (const [module, times] of Object.entries(samples)) {
  const added = times.map((time, round) => time - samples.nothing[round]);
  printRow(module, median(times).toFixed(1), median(added).toFixed(1));
}
