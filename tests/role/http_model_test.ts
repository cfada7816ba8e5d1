import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { handlePair, HttpResponse, HttpServer, SimpleHttpFilter } from "../../mod.ts";
import { join, latin1, readAll, utf8 } from "../support/bytes.ts";
import { write } from "../support/net.ts";
import { seeded } from "../support/random.ts";

const ROUNDS = Number(Deno.args[0] ?? 150);

/** A request, and whether the connection ends with its response. */
function requestOf(below, index) {
  const size = [0, 0, 3, 70_000, 200_000][below(5)];
  const body = "x".repeat(size);
  const isLast = below(12) === 0;
  const isChunked = size > 0 && below(2) === 0;
  const headers = [
    "Host: a",
    isLast ? "Connection: close" : below(8) === 0 && "Connection: upgrade\r\nUpgrade: h2c",
    isChunked ? "Transfer-Encoding: chunked" : `Content-Length: ${size}`,
  ];
  const method = size > 0 || below(3) === 0 ? "POST" : "GET";
  const wire =
    `${method} /${index}/${size} HTTP/1.1\r\n${headers.filter(Boolean).join("\r\n")}\r\n\r\n` +
    (isChunked ? `${size.toString(16)}\r\n${body}\r\n0\r\n\r\n` : body) + "\r\n".repeat(below(2));
  return { wire, isLast };
}

function serverOf(below, errors) {
  const pause = async () => {
    for (let ticks = below(3); ticks > 0; ticks--) await setImmediate();
  };
  async function* slowly(text) {
    await pause();
    yield utf8(text);
  }
  const respond = (path, size) => {
    const [, index, expected] = path.split("/");
    assert.equal(size ?? +expected, +expected);
    return [
      () => new HttpResponse({ body: index }),
      () => new Response(index.padEnd(300_000)),
      () => new Response(ReadableStream.from(slowly(index))),
      () => pause().then(() => new Response(index)),
    ][below(4)]();
  };
  const reads = [
    () => undefined,
    ({ body }) => body?.cancel(),
    async (request) => (await pause(), (await request.bytes()).length),
    async ({ body }) => join(await Array.fromAsync(body ?? [])).length,
  ];
  return new HttpServer({
    ...below(2) === 0 ? { handler: ({ uri, body }) => respond(uri, body.length) } : {
      fetch: async (request) =>
        respond(new URL(request.url).pathname, await reads[below(4)](request)),
    },
    maxPipelined: [1, 2, 16][below(3)],
    maxBufferedBytes: [1000, 300_000][below(2)],
    onError: (error) => errors.push(error),
  });
}

/** Sends a few requests in random pieces, perhaps with an error behind them, and checks the responses. */
async function converse(server, below) {
  const requests = Array.from({ length: 1 + below(5) }, (_, index) => requestOf(below, index));
  const last = requests.findIndex(({ isLast }) => isLast);
  const sent = last < 0 ? requests : requests.slice(0, last + 1);
  const garbage = last < 0 ? ["", "", "GET / HT", "\0"][below(4)] : "";
  const wire = latin1(sent.map(({ wire }) => wire).join("") + garbage);
  const [near, far] = handlePair();
  server.adopt(far);
  const sending = (async () => {
    for (let at = 0; at < wire.length;) {
      await write(near, wire.subarray(at, at += 1 + below([20, 5000, 300_000][below(3)])));
      if (below(4) === 0) await setImmediate();
    }
    await near.closeWrite();
  })().catch((error) => assert.ok(last >= 0 || garbage, error));
  const chunks = [];
  for (let buffer, count; (count = await near.read(buffer = new Uint8Array(65536))) !== null;) {
    chunks.push(buffer.subarray(0, count));
  }
  await sending;
  near.close();
  assert.deepEqual(
    readAll(new SimpleHttpFilter(), chunks).map((one) =>
      one.status === 200 ? +one.text() : one.status
    ),
    [...sent.keys(), ...garbage ? [400] : []],
  );
}

Deno.test("every request gets its response once and in order, however input and handlers are timed", async () => {
  for (let seed = 0; seed < ROUNDS; seed++) {
    const [below, errors] = [seeded(seed), []];
    await using server = serverOf(below, errors);
    await Promise.all([converse(server, below), converse(server, below)]).catch((cause) => {
      throw new Error(`seed ${seed}`, { cause });
    });
    assert.deepEqual(errors, [], `seed ${seed}`);
  }
});
