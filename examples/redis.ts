// A Redis client for text. It sends one command, and prints the reply:
//
//   deno run --allow-net=127.0.0.1 examples/redis.ts 6379 SET colour blue
//
// The protocol is RESP2. Each reply starts with one character for its type, and the rest of that
// line is either the value or a length.
import { type DecoderInput, defineFilter, type Filter, RequestClient } from "../mod.ts";

/** An error is a reply like any other: it ends one request, and the connection goes on. */
type Reply = string | number | null | Error | Reply[];

/** The length that stands for "no such value". */
const NULL_LENGTH = "-1";

function* decodeReply(input: DecoderInput): Generator<unknown, Reply> {
  const type = String.fromCharCode(yield* input.uint(1));
  const line = yield* input.line();
  switch (type) {
    case "+":
      return line;
    case "-":
      return new Error(line);
    case ":":
      return Number(line);
    case "$": {
      if (line === NULL_LENGTH) return null;
      const text = yield* input.text(Number(line));
      yield* input.expect("\r\n");
      return text;
    }
    case "*":
      if (line === NULL_LENGTH) return null;
      return yield* decodeArray(input, Number(line));
    default:
      throw new Error(`Cannot read a reply of type ${JSON.stringify(type)}`);
  }
}

function* decodeArray(input: DecoderInput, length: number): Generator<unknown, Reply[]> {
  if (!Number.isInteger(length) || length < 0) throw new Error("Cannot read an array's length");
  const items: Reply[] = [];
  while (items.length < length) {
    items.push(yield* decodeReply(input));
  }
  return items;
}

/** A command is an array of strings, each with its length in bytes. */
function encodeCommand(words: string[]): string[] {
  return [`*${words.length}\r\n`, ...words.map(encodeString)];
}

function encodeString(word: string): string {
  const byteCount = new TextEncoder().encode(word).length;
  return `$${byteCount}\r\n${word}\r\n`;
}

export const resp: Filter<Reply, string[]> = defineFilter({
  decode: decodeReply,
  encode: encodeCommand,
});

if (import.meta.main) {
  const [port, ...command] = Deno.args;
  await using redis = new RequestClient({ filter: resp, port: Number(port), timeout: 5000 });
  console.log(await redis.request(command));
}
