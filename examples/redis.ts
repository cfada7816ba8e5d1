// A Redis client for text: deno run --allow-net=127.0.0.1 examples/redis.ts 6379 SET colour blue
import { type DecoderInput, defineFilter, RequestClient } from "../mod.ts";

type Reply = string | number | null | Error | Reply[];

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
  for (let left = Number(line); left > 0; left--) items.push(yield* decode(input));
  return items;
}

const bulk = (word: string) => `$${new TextEncoder().encode(word).length}\r\n${word}\r\n`;
export const resp = defineFilter({
  decode,
  encode: (words: string[]) => [`*${words.length}\r\n`, ...words.map(bulk)],
});

if (import.meta.main) {
  await using redis = new RequestClient({ filter: resp, port: +Deno.args[0], timeout: 5000 });
  console.log(await redis.request(Deno.args.slice(1)));
}
