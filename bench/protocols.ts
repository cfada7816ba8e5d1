// deno run -A bench/protocols.ts: a decoder made with `defineFilter` beside `redis-parser`, and
// `LineFilter` beside splitting and joining by hand.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import RedisParser from "npm:redis-parser@3.0.0";
import { resp } from "../examples/redis.ts";
import { LineFilter } from "../mod.ts";
import { chunksOf, times, utf8 } from "./inputs.ts";
import { alternate, median, printRow, ratioOf } from "./report.ts";

const sink = { last: undefined };
const bulk = (text) => `$${utf8(text).length}\r\n${text}\r\n`;
const list = (items) => `*${items.length}\r\n${items.join("")}`;
const REPLIES = {
  "statuses": times(40_000, () => "+OK\r\n"),
  "integers": times(40_000, (index) => `:${index * 37}\r\n`),
  "short strings": times(20_000, (index) => bulk(`value of key ${index}`)),
  "4 KiB strings": times(1000, () => bulk("x".repeat(4096))),
  "200,000 items": [list(times(200_000, (index) => bulk(`item:${index}`)))],
  "nested": times(
    4000,
    (index) => list([bulk(`${index}-0`), list(["a", "é", "b", "2"].map(bulk))]),
  ),
};

function redis(replies) {
  const chunks = chunksOf(utf8(replies.join("")));
  const buffers = chunks.map((chunk) => Buffer.from(chunk));
  return {
    ours(keep) {
      const filter = resp.clone();
      for (const chunk of chunks) {
        filter.getOneStart([chunk]);
        for (let reply; (reply = filter.getOne()) !== undefined;) keep(reply);
      }
    },
    theirs(keep) {
      const parser = new RedisParser({ returnReply: keep, returnError: keep });
      for (const buffer of buffers) parser.execute(buffer);
    },
  };
}

/** 2,000 reads of `depth` lines, each answered. The bytes of the replies are what is kept. */
function lines(depth) {
  const chunk = utf8("PING\r\n".repeat(depth));
  const buffer = Buffer.from(chunk);
  const answer = (line) => line === "PING" ? "+PONG" : "-ERR";
  return {
    ours(keep) {
      const filter = new LineFilter();
      for (let read = 0; read < 2000; read++) {
        filter.getOneStart([chunk]);
        let size = 0;
        for (let line; (line = filter.getOne()) !== undefined;) {
          size += (sink.last = filter.put([answer(line)]))[0].length;
        }
        keep(size);
      }
    },
    theirs(keep) {
      for (let read = 0, rest = ""; read < 2000; read++) {
        const lines = (rest + buffer.toString()).split("\r\n");
        rest = lines.pop();
        let replies = "";
        for (const line of lines) replies += `${answer(line)}\r\n`;
        keep((sink.last = Buffer.from(replies)).length);
      }
    },
  };
}

const CONTESTS = [
  ...Object.entries(REPLIES).map(([shape, all]) => [`Redis, ${shape}`, "redis-parser", redis(all)]),
  ...[32, 1].map((depth) => [`Lines answered, ${depth} a read`, "by hand", lines(depth)]),
];

printRow("Work", "Wheelhouse ms", "Peer", "Peer ms", "Speed over the peer's");
for (
  const [work, peer, runners] of CONTESTS.filter(([work]) => work.includes(Deno.args[0] ?? ""))
) {
  const kept = { ours: [], theirs: [] };
  for (const name in runners) runners[name]((record) => kept[name].push(record));
  assert.deepEqual(kept.ours, kept.theirs);
  const { ours, theirs } = await alternate(7, runners, (run) => {
    const start = performance.now();
    let runs = 0;
    for (; performance.now() - start < 50; runs++) run((record) => sink.last = record);
    return (performance.now() - start) / runs;
  });
  printRow(work, median(ours).toFixed(2), peer, median(theirs).toFixed(2), ratioOf(theirs, ours));
}
