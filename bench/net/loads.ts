// Each load runs on the second core for about `seconds`, and resolves to its count of operations.
import assert from "node:assert/strict";
import { LOOPBACK } from "../../tests/support/net.ts";
import { DENO, output } from "../../tests/support/process.ts";

const onSecondCore = (...words) => output(["taskset", "-c", 1, ...words]);

/** `size` is that of a large body: the downloads that the end cuts short then count in part. */
export const wrk = (urlOf, flags, size) => async (port, seconds) => {
  const report = await onSecondCore("wrk", "-t1", `-d${seconds}s`, ...flags, urlOf(port));
  assert.doesNotMatch(report, /Non-2xx|Socket errors/);
  const [, count, amount, unit] = /(\d+) requests in .*, ([\d.]+)([KMG]?)B read/.exec(report);
  return size ? amount * 1024 ** " KMG".indexOf(unit || " ") / size : Number(count);
};

/** It takes a count and no time, so the count is what a quick server does in that time. */
export const redisBenchmark = (pipelined) => async (port, seconds) => {
  const count = seconds * (pipelined === 1 ? 60_000 : 1_000_000);
  const flags = ["-t", "ping_inline", "-c", 64, "-P", pipelined, "-n", count, "-q"];
  assert.match(
    await onSecondCore("redis-benchmark", "-h", LOOPBACK, "-p", port, ...flags),
    /per s/,
  );
  return count;
};

export const audience = (clients) => async (port, seconds) =>
  Number(await onSecondCore(DENO, "run", "-N", "bench/net/audience.ts", port, clients, seconds));

export const echoClients = (transport, clients) => async (port, seconds) => {
  const program = [DENO, "run", "-N", "bench/net/echo_clients.ts"];
  return Number(await onSecondCore(...program, transport, port, clients, seconds));
};
