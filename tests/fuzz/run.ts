// deno task fuzz [ROUNDS] [FIRST_SEED]
import { fuzz, TARGETS } from "./fuzzer.ts";

const [rounds = 200_000, firstSeed = 2000] = Deno.args.map(Number);
for (const name of Object.keys(TARGETS)) {
  fuzz(name, firstSeed, rounds);
  console.log(`${name}: ${rounds} inputs from seed ${firstSeed}, no failure`);
}
