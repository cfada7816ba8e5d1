// deno task soak: many connections at once and one after another, against a server of its own.
import assert from "node:assert/strict";
import { ReadWriteWheel } from "../mod.ts";
import { connect, descriptors, until } from "../tests/support/net.ts";
import { DENO, start } from "../tests/support/process.ts";
import { times } from "./inputs.ts";

const OPEN = 10_000;
const CYCLES = 100_000;
const KIB = 1024;

await using server = start([
  DENO,
  "run",
  "--allow-net",
  "--v8-flags=--expose-gc",
  "bench/servers/echo.ts",
]);
const port = +await server.line();

async function client() {
  const wheel = new ReadWriteWheel({ handle: await connect(port), idleTimeout: 600_000 });
  const lines = wheel[Symbol.asyncIterator]();
  return { wheel, ask: async (line) => (wheel.put(line), (await lines.next()).value) };
}

async function echoed(index) {
  const peer = await client();
  assert.equal(await peer.ask(`hello ${index}`), `hello ${index}`);
  return peer;
}

/** Runs `count` jobs, fifty at a time. */
async function inParallel(count, job) {
  let next = 0;
  await Promise.all(times(50, async () => {
    while (next < count) await job(next++);
  }));
}

const probe = await client();
async function measure(label, connections) {
  let memory;
  await until(async () => (memory = JSON.parse(await probe.ask("?"))).wheels === connections + 1);
  const state = {
    live: memory.heapUsed + memory.external,
    rss: memory.rss,
    descriptors: descriptors(server.pid),
  };
  console.log(
    `${label}: ${Math.round(state.live / KIB)} KiB live, ${
      Math.round(state.rss / KIB)
    } KiB resident, ${state.descriptors} descriptors`,
  );
  return state;
}
const cycle = async (index) => await (await echoed(index)).wheel.close();

await inParallel(5000, cycle);
const before = await measure("After warming up", 0);

const peers = [];
await inParallel(OPEN, async (index) => peers.push(await echoed(index)));
const open = await measure(`With ${OPEN} idle connections`, OPEN);
const each = (key) => (open[key] - before[key]) / OPEN / KIB;
console.log(
  `Each idle connection: ${each("live").toFixed(1)} KiB live, ${
    each("rss").toFixed(1)
  } KiB resident`,
);
await inParallel(OPEN, async (index) => {
  assert.equal(await peers[index].ask(`again ${index}`), `again ${index}`);
  await peers[index].wheel.close();
});
await measure("After closing them", 0);

await inParallel(CYCLES, cycle);
const after = await measure(`After ${CYCLES} cycles`, 0);
await probe.wheel.close();

assert.equal(after.descriptors, before.descriptors, "descriptors leaked");
assert.ok(after.live - before.live < 1024 * KIB, "memory leaked");
assert.ok(each("live") <= 10 && each("rss") <= 16, "an idle connection takes too much");
