// The memory of a serveUdp with its defaults, while 50,000 loopback addresses send it one datagram
// each. It must level off at "maxConnections". Needs Linux, where all of 127.0.0.0/8 is loopback.
import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connectUdp } from "../mod.ts";
import { LOOPBACK } from "../tests/support/net.ts";
import { DENO, start } from "../tests/support/process.ts";
import { printRow } from "./report.ts";

const SOURCES = 50_000;
const SOURCES_PER_ROW = 10_000;
/** Few enough for the kernel's receive buffer, so that every datagram reaches the server. */
const SOURCES_PER_BATCH = 100;
const MIB = 2 ** 20;

async function sendFrom(index, port) {
  const socket = createSocket("udp4");
  socket.bind(0, `127.1.${Math.floor(index / 250)}.${index % 250 + 1}`);
  await once(socket, "listening");
  await new Promise((resolve, reject) => {
    socket.send("hello\n", port, LOOPBACK, (error) => error ? reject(error) : resolve());
  });
  socket.close();
}

await using server = start([
  ...[DENO, "run", "--allow-net", "--v8-flags=--expose-gc"],
  "bench/servers/udp_memory.ts",
]);
const port = Number(await server.line());
await using monitor = await connectUdp({ port });

async function ask(line) {
  await monitor.send(line);
  return await monitor.receive({ timeout: 10_000 });
}

async function measure(sources) {
  const state = JSON.parse(await ask("?"));
  const sizes = [state.heapUsed, state.rss].map((bytes) => (bytes / MIB).toFixed(1));
  printRow(sources, state.peers, state.dropped, ...sizes);
  return state;
}

printRow("Sources", "Peers", "Dropped", "Heap MiB", "RSS MiB");
const states = [await measure(0)];
for (let count = 1; count <= SOURCES; count++) {
  await sendFrom(count, port);
  if (count % SOURCES_PER_BATCH === 0) await ask("Have you caught up?");
  if (count % SOURCES_PER_ROW === 0) states.push(await measure(count));
}
const [full, last] = [states[2], states.at(-1)];
assert.ok(last.peers <= 10_000, "the peers passed their bound");
assert.ok(last.heapUsed < full.heapUsed * 1.1, "the heap did not level off");
assert.ok(last.rss < full.rss * 1.25, "the resident memory did not level off");
