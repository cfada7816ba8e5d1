// UDP and WebSocket in each runtime, from the packed tarball.
import assert from "node:assert/strict";
import { openPage } from "../support/chromium.ts";
import { LOOPBACK } from "../support/net.ts";
import { project } from "./project.ts";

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
  const { run, oldDeno, nodeAndBun, esbuild } = await project();
  await using server = serveEcho(await esbuild("--bundle", "messages_page.mjs"));
  const address = `${LOOPBACK}:${server.addr.port}`;

  const runtimes = { "Deno 2.5.0": [oldDeno, "run", "--allow-net"], ...nodeAndBun };
  for (const [name, command] of Object.entries(runtimes)) {
    await t.step(name, async () => {
      assertAllPassed(await run(...command, "messages_program.mjs", `ws://${address}`), 11);
    });
  }

  await t.step("Chromium", async () => {
    await using page = await openPage(`http://${address}/`);
    assertAllPassed(await page.evaluate("report"), 6);
  });
});
