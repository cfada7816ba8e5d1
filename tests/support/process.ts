import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { decodeStream, LineFilter } from "../../mod.ts";
import { textOf } from "./bytes.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const DENO = Deno.execPath();

function command([program, ...args], options) {
  const env = { NO_COLOR: "1", NO_PROXY: "*", no_proxy: "*", ...options.env };
  return new Deno.Command(program, {
    args: args.map(String),
    cwd: ROOT,
    stdout: "piped",
    stderr: "piped",
    ...options,
    env,
  });
}

/** Runs a program to its end. */
export async function run(words, { input, ...options } = {}) {
  const child = command(words, { stdin: input ? "piped" : "null", ...options }).spawn();
  const [{ code, stdout, stderr }] = await Promise.all([
    child.output(),
    input && new Blob([input]).stream().pipeTo(child.stdin),
  ]);
  return {
    code,
    bytes: stdout,
    get out() {
      return textOf(stdout);
    },
    err: textOf(stderr),
  };
}

/** Runs a program that must succeed, and returns its output. */
export async function output(words, options) {
  const { code, out, err } = await run(words, options);
  assert.equal(code, 0, `${words.join(" ").slice(0, 200)}\n${out}\n${err}`);
  return out;
}

/** Starts a program, which is ended with the block that holds it. */
export function start(words, options = {}) {
  const child = command(words, { stdin: "null", ...options }).spawn();
  const lines = child.stdout.pipeThrough(decodeStream(new LineFilter())).getReader();
  const err = new Response(child.stderr).text();
  let hasExited = false;
  const status = child.status.finally(() => hasExited = true);
  const kill = (signal) => {
    try {
      child.kill(signal);
    } catch {
      // It has exited already.
    }
    return status;
  };
  return {
    pid: child.pid,
    status,
    err,
    kill,
    async line() {
      return (await lines.read()).value ?? assert.fail(`${words[0]} ended: ${await err}`);
    },
    /** For a program that does not say when it listens. */
    async accepting(address) {
      for (let attempt = 0; !hasExited && attempt < 2000; attempt++) {
        const conn = await Deno.connect(address).catch(() => delay(10));
        if (conn) return conn.close();
      }
      await kill("SIGKILL");
      assert.fail(`${words[0]} never listened: ${(await lines.read()).value} ${await err}`);
    },
    async [Symbol.asyncDispose]() {
      // `deno serve --parallel` can miss a SIGTERM that comes while its workers start.
      const timer = setTimeout(() => kill("SIGKILL"), 3000);
      await kill("SIGTERM");
      clearTimeout(timer);
      await Promise.all([lines.cancel(), err]);
    },
  };
}
