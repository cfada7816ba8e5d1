// A Redis client: deno run --allow-net=127.0.0.1 examples/redis.ts 6379 SET greeting hello
import { type DecoderInput, defineFilter } from "../filter/define.ts";

type Reply = string | number | null | Error | Reply[];
const encoder = new TextEncoder();

function* decode(input: DecoderInput): Generator<unknown, Reply> {
  const type = String.fromCharCode(yield* input.uint(1));
  const line = yield* input.line();
  if (type === "+") return line;
  if (type === "-") return new Error(line);
  if (type === ":") return Number(line);
  if (line === "-1") return null;
  if (type === "$") {
    const text = yield* input.text(Number(line));
    yield* input.expect("\r\n");
    return text;
  }
  if (type !== "*") throw new Error(`Cannot read a reply of type "${type}"`);
  const items = [];
  while (items.length < Number(line)) items.push(yield* decode(input));
  return items;
}

const bulk = (word: string) => `$${encoder.encode(word).length}\r\n${word}\r\n`;
export const resp = defineFilter({
  decode,
  encode: (words: string[]) => [`*${words.length}\r\n`, ...words.map(bulk)],
});
