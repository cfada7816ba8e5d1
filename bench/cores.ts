// deno task bench:cores: one process, and two that share a port. The load shares the cores with them.
import assert from "node:assert/strict";
import { freePort, LOOPBACK } from "../tests/support/net.ts";
import { DENO, output, start } from "../tests/support/process.ts";
import { alternate, median, printRow, ratioOf } from "./report.ts";

const LOADS = {
  async TcpServer(port, microseconds) {
    const flags = ["-t", "ping_inline", "-c", 64, "-n", microseconds ? 10_000 : 100_000, "--csv"];
    const report = await output(["redis-benchmark", "-h", LOOPBACK, "-p", port, ...flags]);
    return Number(/"PING_INLINE","([\d.]+)"/.exec(report)[1]);
  },
  async HttpServer(port) {
    const report = await output(["wrk", "-t1", "-c64", "-d2s", `http://${LOOPBACK}:${port}/`]);
    assert.doesNotMatch(report, /Non-2xx|Socket errors/);
    return Number(/Requests\/sec:\s*([\d.]+)/.exec(report)[1]);
  },
};

printRow("Server", "Work, µs", "One process, a second", "Two", "Ratio", "Share of the busier");
for (const [job, load] of Object.entries(LOADS)) {
  for (const microseconds of [0, 200]) {
    await using stack = new AsyncDisposableStack();
    const ports = {}, servers = [];
    for (const name of ["one", "two", "two"]) {
      const words = ["bench/servers/shared_port.ts", job, ports[name] ??= freePort(), microseconds];
      servers.push(stack.use(start([DENO, "run", "-N", "--unstable-net", ...words])));
      await servers.at(-1).line();
      await load(ports[name], microseconds);
    }
    const { one, two } = await alternate(5, ports, (port) => load(port, microseconds));
    const counts = await Promise.all(
      servers.slice(1).map(async (server) => {
        server.kill("SIGUSR2");
        return Number(await server.line());
      }),
    );
    const share = `${Math.round(Math.max(...counts) / (counts[0] + counts[1]) * 100)}%`;
    printRow(
      job,
      microseconds,
      Math.round(median(one)),
      Math.round(median(two)),
      ratioOf(two, one),
      share,
    );
  }
}
