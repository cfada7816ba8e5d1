// Where a wheel says that a bad record starts, for filters that consume it before they refuse it.
import assert from "node:assert/strict";
import {
  ByteFilter,
  defineFilter,
  handlePair,
  LineFilter,
  MapFilter,
  ReadWriteWheel,
  StackableFilter,
  StreamFilter,
} from "../../mod.ts";
import { latin1, split } from "../support/bytes.ts";

/** Sends text in pieces of a size to a wheel, and returns the error that ends its input. */
async function errorFor(filter, text, size) {
  const [near, far] = handlePair();
  await using sender = new ReadWriteWheel({ handle: near, filter: new StreamFilter() });
  await using wheel = new ReadWriteWheel({ handle: far, filter });
  const failure = Array.fromAsync(wheel).then(() => assert.fail("no error"), (error) => error);
  for (const piece of split(latin1(text), [size])) await sender.send(piece).catch(() => {});
  return await failure;
}

const json = () =>
  new MapFilter({ get: (line) => line === "" ? undefined : JSON.parse(line), put: JSON.stringify });

class TakesThenThrows extends ByteFilter {
  decode(input) {
    if (input.length < 2) return undefined;
    const pair = input.take(2);
    if (pair[0] !== pair[1]) throw new Error("Not a pair");
    return pair;
  }
}

const jsonLines = () => new StackableFilter(new LineFilter(), json());
const EXACT = [
  ["a ByteFilter that takes a record and then throws", () => new TakesThenThrows(), "aabb", "cdee"],
  [
    "a ByteFilter that takes all its input and then throws",
    () => new TakesThenThrows(),
    "aa",
    "cd",
  ],
  ["JSON in lines", jsonLines, '1\n"a"\r\n', "{oops\n2\n"],
  ["JSON in lines, after lines that were dropped", jsonLines, "1\n\n\n", "{oops\n"],
  ["JSON in lines, when the line itself is bad", jsonLines, "1\n", "x\xff\n"],
];
for (const [name, make, good, bad] of EXACT) {
  Deno.test(`the offset is that of the bad record for ${name}`, async () => {
    for (const size of [1, 3, 100]) {
      const error = await errorFor(make(), good + bad, size);
      assert.equal(error.offset, good.length);
      assert.match(error.message, new RegExp(`offset ${good.length}\\D.*${hexOf(bad[0])}`));
    }
  });
}

function hexOf(character) {
  return character.charCodeAt(0).toString(16);
}

Deno.test("when the bad record is gone, the bytes after it are not quoted in its place", async () => {
  const lines = defineFilter({
    *decode(input) {
      return yield* input.line();
    },
    encode: (line) => `${line}\n`,
  });
  const error = await errorFor(new StackableFilter(lines, json()), "1\n{oops\n2\n", 100);
  assert.match(error.message, /\(at offset 8\)$/);
});
