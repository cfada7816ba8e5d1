/**
 * Checks the examples in pages and doc comments: `deno task test:docs [FILE or FOLDER…]`.
 *
 * Every `ts` block is type-checked. Unless it is marked `ts no-run`, it is then run as a program of
 * its own, which can reach only loopback and a scratch folder. It passes if it ends by itself with
 * no error, prints each result that it shows in a comment, and puts each of its servers to use.
 */
import { cpSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { cert, key } from "../support/certificate.ts";
import { type Example, examplesIn, matches, oneLine, shownResults } from "./examples.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const CONFIG = `--config=${join(ROOT, "deno.json")}`;
const EVERYTHING = ["README.md", "docs", "mod.ts", "driver", "filter", "wheel", "role"];
const TIMEOUT_SECONDS = 30;

/** The observer sees only servers that listen. This also finds those that are never started. */
const MAKES_SERVER = /\b(?:new|extends) \w*Server\b|\bserve(?:Tcp|Udp|Files)?(?:<.*>)?\(/;

interface Program extends Example {
  /** The file and line of the example, for messages. */
  name: string;
  /** The file that its code has been saved in. */
  path: string;
}

function* sourceFiles(path: string): Generator<string> {
  if (Deno.statSync(path).isDirectory) {
    for (const { name } of Deno.readDirSync(path)) yield* sourceFiles(join(path, name));
  } else if (/\.(?:md|ts)$/.test(path)) {
    yield path;
  }
}

function saveExamples(file: string, scratch: string): Program[] {
  return examplesIn(file, Deno.readTextFileSync(file)).map((example) => {
    const name = `${relative(ROOT, file)}:${example.line}`;
    const path = join(scratch, `${name.replace(/\W/g, "_")}.ts`);
    Deno.writeTextFileSync(path, example.code);
    return { ...example, name, path };
  });
}

async function deno(args: string[], options: Deno.CommandOptions = {}) {
  const env = { NO_COLOR: "1", NO_PROXY: "*", no_proxy: "*" };
  const command = new Deno.Command(Deno.execPath(), { args, env, stdin: "null", ...options });
  const { success, stdout, stderr } = await command.output();
  const decoder = new TextDecoder();
  return { success, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Makes the working folder of an example, with the files that examples may rely on. */
function makeWorkingFolder(path: string): void {
  cpSync(join(ROOT, "examples/public"), join(path, "public"), { recursive: true });
  cpSync(join(ROOT, "LICENSE"), join(path, "LICENSE"));
  Deno.writeTextFileSync(join(path, "cert.pem"), cert);
  Deno.writeTextFileSync(join(path, "key.pem"), key);
}

/** Runs an example, and returns what is wrong with it. */
async function problemsOf(program: Program): Promise<string[]> {
  const cwd = Deno.makeTempDirSync({ dir: dirname(program.path) });
  makeWorkingFolder(cwd);
  const signal = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  const { success, stdout, stderr } = await deno([
    "run",
    "--quiet",
    CONFIG,
    `--allow-net=127.0.0.1,[::1],localhost,unix:${join(cwd, "app.sock")}`,
    "--allow-read=.",
    "--allow-write=.",
    `--preload=${import.meta.resolve("./observer.ts")}`,
    program.path,
  ], { cwd, signal });
  if (signal.aborted) return [`It is still running after ${TIMEOUT_SECONDS} s. ${stderr}`];
  if (!success) return [stderr];

  const problems: string[] = [];
  const results = shownResults(program.code);
  for (const { line, text } of results) {
    const printed = stdout.match(new RegExp(`(?<=<log ${line}>).*?(?=</log>)`, "gs"))?.join("");
    if (printed !== undefined && matches(text, printed)) continue;
    const actual = printed === undefined ? "is never run" : `prints: ${oneLine(printed)}`;
    problems.push(`Line ${line} shows:  ${oneLine(text)}\n  but it ${actual}`);
  }
  if (stdout.includes("<unused-server>")) {
    problems.push("It listens, but no client connects.");
  } else if (results.length === 0 && MAKES_SERVER.test(program.code)) {
    problems.push("It makes a server, but shows no result of a request to it.");
  }
  return problems;
}

/** Returns the number of failures, each of which has been printed. */
async function check(programs: Program[]): Promise<number> {
  let failures = 0;
  function fail(title: string, details: string): void {
    // The saved code has the line numbers of its source, so a message can point there.
    for (const { name, path } of programs) {
      details = details.replaceAll(`file://${path}`, name.replace(/:\d+$/, ""));
    }
    console.error(`FAILED ${title}\n${details.trim()}\n`);
    failures++;
  }

  const types = await deno(["check", "--quiet", CONFIG, ...programs.map(({ path }) => path)]);
  if (!types.success) fail("the type check", types.stderr);

  // The workers share one iterator, so each example is taken by one of them.
  const queue = programs.filter(({ runs }) => runs).values();
  async function work(): Promise<void> {
    for (const program of queue) {
      const problems = await problemsOf(program);
      if (problems.length > 0) fail(program.name, problems.join("\n"));
    }
  }
  await Promise.all(Array.from({ length: navigator.hardwareConcurrency }, work));
  return failures;
}

const scratch = Deno.realPathSync(Deno.makeTempDirSync());
try {
  const paths = Deno.args.length > 0 ? Deno.args : EVERYTHING.map((path) => join(ROOT, path));
  const files = new Set(paths.flatMap((path) => [...sourceFiles(resolve(path))]));
  const programs = [...files].flatMap((file) => saveExamples(file, scratch));
  const failures = programs.length > 0 ? await check(programs) : 0;
  const notRun = programs.filter(({ runs }) => !runs).length;
  console.log(`${programs.length} examples, ${notRun} only type-checked, ${failures} failures`);
  if (failures > 0) Deno.exitCode = 1;
} finally {
  Deno.removeSync(scratch, { recursive: true });
}
