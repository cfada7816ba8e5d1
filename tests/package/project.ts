// A user's project, with the tarball of `deno pack` and every runtime and tool installed in it.
import { cpSync } from "node:fs";
import { cert, key, makeClientCertificates } from "../support/certificate.ts";
import { DENO, output } from "../support/process.ts";

const NODE = `node-linux-${Deno.build.arch === "aarch64" ? "arm64" : "x64"}`;
const TOOLS = [
  "deno@2.5.0",
  `node20@npm:${NODE}@20.16.0`,
  `node24@npm:${NODE}@24.23.0`,
  "bun@1.5.0",
  "esbuild@0.28.2",
  "typescript@5.9.3",
  "@types/node@20.19.43",
  "ws@8.18.3",
];
const TIMEOUT_MS = 120_000;

let installed;

/** Resolves to the project, which is made at the first call and removed at exit. */
export function project() {
  return installed ??= install();
}

async function install() {
  const cwd = Deno.makeTempDirSync();
  addEventListener("unload", () => Deno.removeSync(cwd, { recursive: true }));

  /** Writes a file of the project, and returns its name. */
  function write(name, text) {
    Deno.writeTextFileSync(`${cwd}/${name}`, text);
    return name;
  }

  /** Runs a program that must succeed and end by itself, and returns its output. */
  function run(...words) {
    const env = { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };
    return output(words, { cwd, env, signal: AbortSignal.timeout(TIMEOUT_MS) });
  }

  await output([DENO, "pack", "--allow-dirty", "-o", `${cwd}/package.tgz`]);
  cpSync(new URL("runtimes", import.meta.url), cwd, { recursive: true });
  write("package.json", '{ "type": "module" }');
  write("certificates.json", JSON.stringify({ cert, key, ...makeClientCertificates() }));
  await output(["npm", "install", "--no-audit", "--no-fund", "./package.tgz", ...TOOLS], { cwd });

  const modules = `${cwd}/node_modules`;
  const oldDeno = `${modules}/.bin/deno`;
  /** The command that runs a program, for each runtime other than Deno. */
  const nodeAndBun = {
    "Node 20.16": [`${modules}/node20/bin/node`],
    "Node 24": [`${modules}/node24/bin/node`],
    Bun: [`${modules}/.bin/bun`, "--no-install"],
  };
  const esbuild = (...words) => run(`${modules}/.bin/esbuild`, "--format=esm", ...words);
  const tsc = (...words) => run(`${modules}/node24/bin/node`, `${modules}/.bin/tsc`, ...words);
  return { cwd, write, run, oldDeno, nodeAndBun, esbuild, tsc };
}
