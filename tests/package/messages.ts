// UDP and WebSocket in each runtime, from the packed tarball.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { openPage } from "../support/chromium.ts";
import { LOOPBACK, tempDir } from "../support/net.ts";
import { DENO, output } from "../support/process.ts";

const TOOLS = ["deno@2.5.0", "bun@1.5.0", "esbuild@0.28.2", "ws@8.18.3"];

function assertAllPassed(report, count) {
  const lines = report.trim().split("\n");
  assert.deepEqual(lines.filter((line) => !line.startsWith("ok ")), []);
  assert.equal(lines.length, count);
}

function serveEcho(script) {
  return Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {} }, (request) => {
    if (request.url.endsWith("/page.js")) {
      return new Response(script, { headers: { "Content-Type": "text/javascript" } });
    }
    if (request.url.endsWith("/refuse")) return new Response(null, { status: 403 });
    if (!request.headers.has("upgrade")) {
      const html = '<meta charset="utf-8"><script type="module" src="/page.js"></script>';
      return new Response(html, { headers: { "Content-Type": "text/html" } });
    }
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => data === "quit\r\n" ? socket.close(4001) : socket.send(data);
    return response;
  });
}

Deno.test("messages work in each runtime", async (t) => {
  using dir = tempDir();
  const cwd = dir.path;
  await output([DENO, "pack", "--allow-dirty", "-o", `${cwd}/package.tgz`]);
  cpSync(new URL("runtimes", import.meta.url), cwd, { recursive: true });
  Deno.writeTextFileSync(`${cwd}/package.json`, '{ "type": "module" }');
  await output(["npm", "install", "--no-audit", "--no-fund", "./package.tgz", ...TOOLS], { cwd });
  const bin = (name) => `${cwd}/node_modules/.bin/${name}`;

  const bundle = [bin("esbuild"), "--bundle", "--format=esm", "messages_page.mjs"];
  await using server = serveEcho(await output(bundle, { cwd }));
  const address = `${LOOPBACK}:${server.addr.port}`;

  const runtimes = {
    "Deno 2.5.0": [bin("deno"), "run", "--allow-net"],
    Node: ["node"],
    Bun: [bin("bun"), "--no-install"],
  };
  for (const [name, command] of Object.entries(runtimes)) {
    await t.step(name, async () => {
      const env = { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };
      const options = { cwd, env, signal: AbortSignal.timeout(60_000) };
      const words = [...command, "messages_program.mjs", `ws://${address}`];
      assertAllPassed(await output(words, options), 11);
    });
  }

  await t.step("Chromium", async () => {
    await using page = await openPage(`http://${address}/`);
    assertAllPassed(await page.evaluate("report"), 6);
  });
});
