// Runs servers on one core and a load on the other, in alternating rounds, all on loopback.
import { freePort, LOOPBACK } from "../../tests/support/net.ts";
import { start } from "../../tests/support/process.ts";
import { alternate, median, printRow, ratioOf } from "../report.ts";

const setting = (name, fallback) => Number(Deno.env.get(name) ?? fallback);
const ROUNDS = setting("ROUNDS", 7);
const SECONDS = setting("ROUND_SECONDS", 2);
const WARM_UP_SECONDS = setting("WARM_UP_SECONDS", 4);
/** Runs only the servers whose name matches. */
const ONLY = new RegExp(Deno.env.get("ONLY") ?? "");

/** The time that all threads of a process have spent on a processor, in user code and the kernel. */
function cpuMicroseconds(pid) {
  let total = 0;
  for (const { name } of Deno.readDirSync(`/proc/${pid}/task`)) {
    total += parseInt(Deno.readTextFileSync(`/proc/${pid}/task/${name}/schedstat`)) / 1000;
  }
  return total;
}

const acceptsTcp = (server, port) => server.accepting({ hostname: LOOPBACK, port });

/**
 * Prints the CPU time of each of our servers beside that of each peer. `ours` and `peers` map names
 * to functions that return the command for a port. `ready` resolves once a server listens, `check`
 * throws for a wrong reply, and `load` resolves to the count of operations that it made.
 */
export async function contest({ title, ours, peers, ready = acceptsTcp, check, load }) {
  await using stack = new AsyncDisposableStack();
  const servers = {};
  for (const [name, command] of Object.entries({ ...ours, ...peers })) {
    if (!ONLY.test(name)) continue;
    const port = freePort();
    const server = stack.use(start(["taskset", "-c", 0, ...command(port)]));
    await ready(server, port);
    await check?.(port);
    await load(port, WARM_UP_SECONDS);
    servers[name] = { pid: server.pid, port };
  }
  const samples = await alternate(ROUNDS, servers, async ({ pid, port }) => {
    const before = cpuMicroseconds(pid);
    const operations = await load(port, SECONDS);
    return (cpuMicroseconds(pid) - before) / operations;
  });
  const show = (name) => Number(median(samples[name]).toPrecision(3));
  const [ourNames, peerNames] = [ours, peers].map((side) =>
    Object.keys(side).filter((name) => name in samples)
  );
  for (const name of ourNames) {
    for (const peer of peerNames) {
      printRow(title, name, show(name), peer, show(peer), ratioOf(samples[name], samples[peer]));
    }
  }
}
