// An echo server on UDP. It replies to "?" with its state after a full collection.
import { serveUdp } from "../../mod.ts";

function state() {
  globalThis.gc();
  globalThis.gc();
  const counts = { peers: server.wheels.size, dropped: server.droppedDatagrams };
  return JSON.stringify({ ...Deno.memoryUsage(), ...counts });
}

const server = await serveUdp({ port: 0 }, async (wheel) => {
  for await (const line of wheel) await wheel.send(line === "?" ? state() : line);
});
console.log(`${server.addr.port}`);
