import assert from "node:assert/strict";
import { SimpleHttpFilter, XmlFilter } from "../../mod.ts";
import { utf8 } from "../support/bytes.ts";
import { connect, isLinux, readUntil, write } from "../support/net.ts";
import { DENO, output, start } from "../support/process.ts";

const underHeap = (megabytes, script) =>
  output([DENO, "run", `--v8-flags=--max-old-space-size=${megabytes}`, `tests/limits/${script}`]);

Deno.test("endless input is refused under a heap cap, by an error that names its option", async () => {
  const byOption = Object.groupBy(
    Object.entries(JSON.parse(await underHeap(96, "endless.ts"))),
    ([, option]) => option,
  );
  assert.deepEqual(
    Object.fromEntries(
      Object.entries(byOption).map(([option, cases]) => [option, cases.map(([name]) => name)]),
    ),
    {
      maxLineBytes: ["line"],
      maxBlockBytes: ["block"],
      maxHeadBytes: ["start line", "head", "chunk extension", "trailers"],
      maxBodyBytes: ["extensions of tiny chunks", "body", "gzip", "gzip twice", "compress"],
      maxNodeBytes: [
        "comment",
        "attribute",
        "stanza of text",
        "stanza of elements",
        "document of elements",
        "declaration",
        "doctype",
      ],
      maxDepth: ["nesting", "a chain of entities"],
      maxEntityBytes: [
        "entities",
        "empty entities",
        "entities in an attribute",
        "attribute defaults",
      ],
    },
  );
});

Deno.test("a million stanzas pass through a small heap, and a kept one pins little", async () => {
  assert.equal(await underHeap(32, "long_stream.ts"), "1000000 201\n");
});

Deno.test("a filter that has stopped does not buffer for ever", () => {
  const flood = new Uint8Array(65 << 20);
  for (
    const filter of [
      new SimpleHttpFilter({ maxBodyBytes: 1 }),
      new XmlFilter({ maxNodeBytes: 99, callback() {} }),
    ]
  ) {
    filter.get([utf8("\x01bad\n")]);
    assert.throws(() => filter.get([flood]), /filter that has stopped/);
  }
});

Deno.test("out of descriptors, a server keeps serving, does not spin, and recovers", {
  ignore: !isLinux,
}, async () => {
  await using server = start([
    "sh",
    "-c",
    'ulimit -n 80; exec "$0" run --allow-net tests/limits/few_descriptors.ts',
    DENO,
  ]);
  const port = +await server.line();
  const clients = [];
  while (clients.length < 100) clients.push(await connect(port));
  assert.equal(await server.line(), "accept EMFILE");
  const ask = (conn, line) => write(conn, `${line}\n`).then(() => readUntil(conn, "\r\n"));
  const before = +await ask(clients[0], "accepts");
  for (let turn = 0; turn < 200; turn++) assert.equal(await ask(clients[0], "hi"), "hi\r\n");
  // A loop that spun would try at least once for each of those turns.
  assert.ok(+await ask(clients[0], "accepts") - before < 100);
  using last = clients.pop();
  for (const conn of clients) conn.close();
  assert.equal(await ask(last, "at last"), "at last\r\n");
});
