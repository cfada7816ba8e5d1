export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median of the ratios of each round, which noise that lasts a round cannot move. */
export const ratioOf = (ours, theirs) =>
  median(ours.map((value, round) => value / theirs[round])).toFixed(2);

export const printRow = (...cells) => console.log(`| ${cells.join(" | ")} |`);

/** Measures each contestant in turn, round after round. */
export async function alternate(rounds, contestants, measure) {
  const samples = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, contestant] of Object.entries(contestants)) {
      samples[name].push(await measure(contestant));
    }
  }
  return samples;
}
