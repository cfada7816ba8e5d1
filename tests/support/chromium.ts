/** A headless Chromium that can reach nothing but loopback, driven by its DevTools protocol. */
import assert from "node:assert/strict";
import { LOOPBACK, tempDir, until } from "./net.ts";
import { start } from "./process.ts";

/** Opens `url`. The browser is stopped with the block that holds it. */
export async function openPage(url) {
  await using stack = new AsyncDisposableStack();
  const profile = stack.use(tempDir());
  stack.use(start([
    "chromium",
    ...["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server"],
    ...["--disable-background-networking", "--disable-component-update", "--disable-sync"],
    `--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${LOOPBACK}`,
    `--user-data-dir=${profile.path}`,
    "--remote-debugging-port=0",
    // Chromium refuses to run as root in its sandbox.
    ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
    "about:blank",
  ]));

  let target;
  await until(async () => target = await findPage(profile.path));
  const devTools = new WebSocket(target.webSocketDebuggerUrl);
  stack.defer(() => devTools.close());
  await new Promise((resolve) => devTools.onopen = resolve);

  const waiting = new Map();
  devTools.onmessage = ({ data }) => {
    const { id, method, result } = JSON.parse(data);
    waiting.get(id ?? method)?.(result);
  };
  const next = (idOrEvent) => new Promise((resolve) => waiting.set(idOrEvent, resolve));
  let lastId = 0;
  function call(method, params) {
    devTools.send(JSON.stringify({ id: ++lastId, method, params }));
    return next(lastId);
  }

  await call("Page.enable");
  await Promise.all([next("Page.loadEventFired"), call("Page.navigate", { url })]);
  return Object.assign(stack.move(), {
    /** Runs JavaScript in the page, and resolves to its value. */
    async evaluate(expression) {
      const options = { expression, awaitPromise: true, returnByValue: true };
      const { result, exceptionDetails } = await call("Runtime.evaluate", options);
      assert.equal(exceptionDetails, undefined, result.description);
      return result.value;
    },
  });
}

/** Chromium writes the port that it has chosen into its profile. */
async function findPage(profile) {
  const text = await Deno.readTextFile(`${profile}/DevToolsActivePort`).catch(() => "");
  if (!text.includes("\n")) return undefined;
  const targets = await (await fetch(`http://${LOOPBACK}:${parseInt(text)}/json`)).json();
  return targets.find(({ type }) => type === "page");
}
