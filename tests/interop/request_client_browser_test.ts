import assert from "node:assert/strict";
import * as esbuild from "npm:esbuild@0.28.2";
import { ReadWriteWheel } from "../../mod.ts";
import { openPage } from "../support/chromium.ts";
import { LOOPBACK } from "../support/net.ts";
import { ROOT } from "../support/process.ts";

async function bundleLibrary() {
  const options = { bundle: true, format: "esm", target: "es2022", write: false };
  const { outputFiles } = await esbuild.build({ entryPoints: [`${ROOT}/mod.ts`], ...options });
  await esbuild.stop();
  return outputFiles[0].text;
}

async function serveSession(socket) {
  await using wheel = new ReadWriteWheel({ handle: socket });
  await wheel.send("welcome");
  for await (const line of wheel) {
    if (line === "hang up") break;
    await wheel.send(...line.toUpperCase().split(" "));
  }
}

/** This runs in the page. */
async function useClient() {
  const { RequestClient, SendRecv } = await import(`${location.origin}/mod.js`);
  const events = [];
  const client = new RequestClient({
    handle: () => new WebSocket(`ws://${location.host}/socket`),
    driver: () => new SendRecv({ text: true }),
    readTimeout: 20_000,
    hasGreeting: true,
    onConnect: async ({ greeting, request }) => events.push(greeting, await request("login")),
  });
  const list = client.requestAll("a b end", { until: (line) => line === "END" });
  events.push(await Promise.all([list, client.request("é")]));
  events.push(await client.request("hang up").catch((error) => error.code));
  events.push(await client.request("again"));
  await client.close();
  return events;
}

Deno.test("in Chromium, RequestClient logs in over a WebSocket, and again after a loss", async () => {
  const library = await bundleLibrary();
  await using server = Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {} }, (request) => {
    const { pathname } = new URL(request.url);
    if (pathname === "/mod.js") {
      return new Response(library, { headers: { "Content-Type": "text/javascript" } });
    }
    if (pathname !== "/socket") return new Response("An empty page");
    const { socket, response } = Deno.upgradeWebSocket(request);
    serveSession(socket);
    return response;
  });
  await using page = await openPage(`http://${LOOPBACK}:${server.addr.port}/`);

  const login = ["welcome", "LOGIN"];
  assert.deepEqual(
    await page.evaluate(`(${useClient})()`),
    [...login, [["A", "B", "END"], "É"], "ECONNRESET", ...login, "AGAIN"],
  );
});
