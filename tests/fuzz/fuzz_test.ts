import { fuzz, TARGETS } from "./fuzzer.ts";

for (const name of Object.keys(TARGETS)) {
  Deno.test(`mutated input gives only records or our own errors: ${name}`, () =>
    fuzz(name, 0, 2000));
}
