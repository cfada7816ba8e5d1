// deno task bench [--filter TEXT]
import { CONTESTS, sink, verify } from "./contests.ts";

for (const contest of CONTESTS) {
  await verify(contest);
  const group = `${contest.job}: ${contest.shape}`;
  for (const [name, { run }] of Object.entries(contest.runners)) {
    Deno.bench(`${name} (${contest.job})`, { group, baseline: name === "wheelhouse" }, async () => {
      await run(sink);
    });
  }
}
