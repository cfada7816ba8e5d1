// deno task bench:ratios [TEXT]: the in-process benchmarks again, with the contestants alternating.
import { CONTESTS, prepared, sink } from "./contests.ts";
import { alternate, median, printRow, ratioOf } from "./report.ts";

const ROUNDS = 9;
const ROUND_MS = 150;

printRow("Work", "Input", "Wheelhouse MB/s", "Peer", "Peer MB/s", "Ratio");
for (const contest of CONTESTS.filter(({ job }) => job.includes(Deno.args[0] ?? ""))) {
  const { bytes, runners } = contest.prepare();
  const { wheelhouse, ...peers } = await alternate(ROUNDS, runners, async ({ run }) => {
    const start = performance.now();
    let runs = 0;
    for (; performance.now() - start < ROUND_MS; runs++) await run(sink);
    return bytes * runs / (performance.now() - start) / 1000;
  });
  // This keeps every record, which would teach V8 to allocate them as old, and so it comes last.
  await prepared(contest);
  for (const [name, rates] of Object.entries(peers)) {
    printRow(
      contest.job,
      contest.shape,
      median(wheelhouse).toFixed(0),
      name,
      median(rates).toFixed(0),
      ratioOf(wheelhouse, rates),
    );
  }
}
