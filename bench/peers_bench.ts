// deno task bench [--filter TEXT]
import { CONTESTS, prepared, sink } from "./contests.ts";

for (const contest of CONTESTS) {
  const { runners } = await prepared(contest);
  const group = `${contest.job}: ${contest.shape}`;
  for (const [name, { run }] of Object.entries(runners)) {
    Deno.bench(`${name} (${contest.job})`, { group, baseline: name === "wheelhouse" }, async () => {
      await run(sink);
    });
  }
}
