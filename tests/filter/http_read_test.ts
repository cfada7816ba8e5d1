import assert from "node:assert/strict";
import zlib from "node:zlib";
import {
  HttpEnd,
  HttpError,
  HttpPartsFilter,
  HttpRequest,
  HttpResponse,
  SimpleHttpFilter,
} from "../../mod.ts";
import { eachByte, join, latin1, latin1Of, pattern, readAll, utf8 } from "../support/bytes.ts";

const POST = "POST / HTTP/1.1\r\n";
const CHUNKED = `${POST}Transfer-Encoding: chunked\r\n\r\n`;
const OK = "HTTP/1.1 200 OK\r\n";
const coded = (codings, bytes) =>
  `${POST}Transfer-Encoding: ${codings}, chunked\r\n\r\n${bytes.length.toString(16)}\r\n${
    latin1Of(bytes)
  }\r\n0\r\n\r\n`;

/** Reads the wire whole and a byte at a time, which must agree. `sent` is written first. */
function read(wire, { sent = [], ...options } = {}) {
  const [whole, slowly] = [[latin1(wire)], eachByte(latin1(wire))].map((chunks) => {
    const filter = new SimpleHttpFilter(options);
    filter.put(sent);
    return readAll(filter, chunks);
  });
  assert.deepEqual(slowly, whole);
  return whole;
}
const summary = (record) =>
  record.code ?? `${record.method ?? record.status} ${record.version} ${latin1Of(record.body)}`;

Deno.test("messages are framed by RFC 9112", () => {
  const head = new HttpRequest({ method: "HEAD" });
  const simple = new HttpRequest({ version: "0.9" });
  for (
    const [wire, expected, sent] of [
      ["\r\n\nGET / HTTP/1.0\nA: b\n\n\r\n", ["GET 1.0 "]],
      ["GET /old\r\n", ["GET 0.9 "]],
      [`${POST}Content-Length: 2\r\n\r\nab${POST}\r\n`, ["POST 1.1 ab", "POST 1.1 "]],
      [`${POST}Content-Length: 02\r\ncontent-length: 02\r\n\r\nab`, ["POST 1.1 ab"]],
      [`${CHUNKED}1 ; a = "x\\";" ;b\r\na\r\n00A\r\n0123456789\r\n0;z\r\n\r\n`, [
        "POST 1.1 a0123456789",
      ]],
      [`${OK}\r\nto the end`, ["200 1.1 to the end"]],
      ["HTTP/1.1 100\r\n\r\nHTTP/1.1 204 \r\nContent-Length: 9\r\n\r\n", ["100 1.1 ", "204 1.1 "]],
      [`HTTP/1.1 103 x\r\n\r\n${OK}Content-Length: 2\r\n\r\n${OK}Content-Length: 2\r\n\r\nab`, [
        "103 1.1 ",
        "200 1.1 ",
        "200 1.1 ab",
      ], [head, new HttpRequest()]],
      ["\r\n<html>", ["200 0.9 \r\n<html>"], [simple]],
      ["HT", ["200 0.9 HT"], [simple]],
      [`${OK}\r\nnewer`, ["200 1.1 newer"], [simple]],
      [coded("X-GZIP", zlib.gzipSync("hi")), ["POST 1.1 hi"]],
      [coded("deflate, gzip", zlib.gzipSync(zlib.deflateSync("hi"))), ["POST 1.1 hi"]],
      [coded("deflate", zlib.deflateRawSync("hi")), ["POST 1.1 hi"]],
      [`${OK}Transfer-Encoding: gzip\r\n\r\n${latin1Of(zlib.gzipSync("hi"))}`, ["200 1.1 hi"]],
    ]
  ) assert.deepEqual(read(wire, { sent }).map(summary), expected, wire);
});

Deno.test("a body of very many tiny chunks is whole", () => {
  const body = latin1Of(pattern(3000));
  const [request] = read(
    `${CHUNKED}${[...body].map((byte) => `1\r\n${byte}\r\n`).join("")}0\r\n\r\n`,
  );
  assert.equal(latin1Of(request.body), body);
});

Deno.test("headers keep their order, case and bytes, and a fold becomes a space", () => {
  const [request] = read(
    `${POST}b:  \xa0x\xa0\t\r\nA:\r\nB: 1\r\n\t2\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nSum: 7\r\n\r\n`,
  );
  assert.deepEqual([...request.headers].slice(0, 3), [["b", "\xa0x\xa0"], ["A", ""], ["B", "1 2"]]);
  assert.deepEqual([[...request.trailers], request.headers.has("sum")], [[["Sum", "7"]], false]);
});

const gzipped = zlib.gzipSync("hello");
const FAULTS = [
  [
    "UNPARSABLE_PREAMBLE",
    400,
    "\x16\x03\x01",
    "<html>\r\n",
    "GET  / HTTP/1.1\r\n",
    "GET / http/1.1\r\n",
    "GET / HTTP/1.1 \r\n",
    "PUT /\r\n",
    "GET /\xe9 HTTP/1.1\r\n",
    "HTTP/1.1 20 OK\r\n",
    "\rGET / HTTP/1.1\r\n",
  ],
  ["UNSUPPORTED_VERSION", 505, "PRI * HTTP/2.0\r\n\r\n"],
  [
    "BAD_HEADER",
    400,
    `${POST}A : b\r\n`,
    `${POST} A: b\r\n`,
    `${POST}: b\r\n`,
    `${POST}A: \0\r\n`,
    `${POST}A: b\rc\r\n`,
    `${POST}A\r\n`,
  ],
  [
    "BAD_CONTENT_LENGTH",
    400,
    ...["+1", "-1", "1 1", "0x1", "", "1e3", "9".repeat(20)].map((text) =>
      `${POST}Content-Length: ${text}\r\n\r\n`
    ),
  ],
  [
    "AMBIGUOUS_FRAMING",
    400,
    `${POST}Content-Length: 1\r\nContent-Length: 2\r\n\r\n`,
    `${POST}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n`,
    "POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n",
  ],
  [
    "CHUNKED_ISNT_LAST",
    400,
    ...["chunked, gzip", "gzip", "chunked, chunked", ""].map((text) =>
      `${POST}Transfer-Encoding: ${text}\r\n\r\n`
    ),
  ],
  [
    "UNKNOWN_TRANSFER_ENCODING",
    501,
    ...["br, chunked", "chunked\xa0", "identity", `${"gzip,".repeat(6)}chunked`].map((text) =>
      `${POST}Transfer-Encoding: ${text}\r\n\r\n`
    ),
  ],
  [
    "BAD_CHUNK",
    400,
    ...[
      "1\na",
      "1\r\na\n",
      "x\r\n",
      "\r\n",
      "1 \r\n",
      "1;\r\n",
      '1;a="\r\n',
      "1;a\rb\r\n",
      `${"f".repeat(16)}\r\n`,
      "0\r\n\n",
      "0\r\nA: b\n\r\n",
    ].map((text) => CHUNKED + text),
  ],
  [
    "TRAILING_DATA",
    400,
    `${CHUNKED}1\r\nab`,
    "GET /\r\nHost: a\r\n",
    coded("deflate", Uint8Array.of(...zlib.deflateSync("a"), 1)),
  ],
  [
    "GZIP_FAILED",
    400,
    coded("gzip", utf8("plain text")),
    coded("gzip", gzipped.subarray(0, -4)),
    coded("gzip", gzipped.subarray(0, 12)),
  ],
  [
    "DEFLATE_FAILED",
    400,
    coded("deflate", Uint8Array.of(255, 255)),
    coded("deflate", zlib.deflateSync("hello").subarray(0, -5)),
  ],
  [
    "COMPRESS_FAILED",
    400,
    coded("compress", utf8("plain")),
    coded("x-compress", Uint8Array.of(0x1f, 0x9d, 0x90, 0xff, 0xff)),
  ],
  ["URI_TOO_LONG", 414, `GET /${"a".repeat(200)}`],
  [
    "HEAD_TOO_LARGE",
    431,
    `${POST}A: ${"a".repeat(200)}`,
    `${CHUNKED}0\r\n${"A: b\r\n".repeat(40)}`,
  ],
  [
    "BODY_TOO_LARGE",
    413,
    `${POST}Content-Length: 101\r\n\r\n`,
    `${CHUNKED}65\r\n`,
    CHUNKED + "00000000000001\r\nx\r\n".repeat(9),
    `${OK}\r\n${"a".repeat(101)}`,
    coded("gzip", zlib.gzipSync("a".repeat(101))),
  ],
  [
    "TRUNCATED",
    400,
    "GET / HT",
    POST,
    `${POST}Content-Length: 2\r\n\r\na`,
    `${CHUNKED}1\r\na\r\n`,
    `${CHUNKED}0\r\n`,
  ],
];

for (const [code, status, ...wires] of FAULTS) {
  Deno.test(`${code} is returned with status ${status}`, () => {
    for (const wire of wires) {
      const error = read(wire, { maxHeadBytes: 200, maxBodyBytes: 100 }).at(-1);
      assert.ok(error instanceof HttpError, wire);
      assert.deepEqual([error.code, error.status], [code, status], wire);
    }
  });
}

Deno.test("an error follows the good messages, quotes its context, and holds until reset", () => {
  const filter = new SimpleHttpFilter();
  const [good, error, ...rest] = filter.get([
    utf8(`${POST}\r\n${POST}Bad Name: 1\r\n\r\n${POST}\r\n`),
  ]);
  assert.deepEqual([good.method, error.context, rest, filter.get([utf8(`${POST}\r\n`)])], [
    "POST",
    "Bad Name: 1",
    [],
    [],
  ]);
  filter.reset();
  assert.equal(filter.get([utf8(`${POST}\r\n`)])[0].method, "POST");
});

Deno.test("reading stops at a request to switch, and goes on if the response declines", () => {
  const upgrade = "GET / HTTP/1.1\r\nConnection: a, Upgrade\r\nUpgrade: x\r\n\r\n";
  for (
    const [wire, status, resumes] of [[upgrade, 101, false], [upgrade, 200, true], [
      "CONNECT a:1 HTTP/1.1\r\n\r\n",
      200,
      false,
    ], ["CONNECT a:1 HTTP/1.1\r\n\r\n", 403, true]]
  ) {
    const filter = new SimpleHttpFilter();
    assert.equal(filter.get([utf8(`${POST}\r\n${wire}\r\n${POST}\r\n`)]).length, 2);
    filter.put([new HttpResponse(), new HttpResponse({ status: 100 })]);
    assert.deepEqual([filter.get([]), latin1Of(filter.getPending())], [[], `\r\n${POST}\r\n`]);
    filter.put([new HttpResponse({ status })]);
    assert.equal(filter.get([]).length, Number(resumes));
  }
});

Deno.test("a client stops after a 101, and after a 200 to its CONNECT", () => {
  for (
    const [wire, method] of [["HTTP/1.1 101 Go\r\n\r\n", "GET"], [
      `${OK}Content-Length: 1\r\n\r\n`,
      "CONNECT",
    ]]
  ) {
    const filter = new SimpleHttpFilter();
    filter.put([new HttpRequest({ method })]);
    assert.equal(readAll(filter, [latin1(`${wire}\x81\x00`)]).length, 1);
    assert.equal(latin1Of(filter.getPending()), "\x81\x00");
  }
});

Deno.test("Content-Encoding is left alone until it is asked for", () => {
  for (
    const [name, encode, failure] of [["gzip", zlib.gzipSync, "GZIP_FAILED"], [
      "br",
      zlib.brotliCompressSync,
      "BROTLI_FAILED",
    ], ["zstd", zlib.zstdCompressSync, "ZSTD_FAILED"]]
  ) {
    const headers = { "Content-Encoding": name, "Content-Type": 'text/plain; Charset="latin1"' };
    const body = new Uint8Array(encode(latin1("é".repeat(50))));
    const [response] = new SimpleHttpFilter().get(
      new SimpleHttpFilter().put([new HttpResponse({ headers, body })]),
    );
    assert.deepEqual([response.body, response.text()], [body, "é".repeat(50)]);
    assert.throws(() => response.decodedBody({ maxBodyBytes: 49 }), { code: "BODY_TOO_LARGE" });
    for (let size = 1; size < body.length; size++) {
      assert.throws(() => new HttpResponse({ headers, body: body.subarray(0, size) }).text(), {
        code: failure,
      });
    }
  }
  assert.throws(
    () => new HttpResponse({ headers: { "Content-Encoding": "rot13" }, body: "a" }).text(),
    { code: "UNKNOWN_CONTENT_ENCODING", status: 415 },
  );
  assert.throws(() => new HttpResponse({ body: Uint8Array.of(255) }).text(), {
    code: "BAD_CHARSET",
  });
});

Deno.test("HttpPartsFilter passes a 2 GB body on, and keeps none of it", () => {
  const block = pattern(1_000_000);
  for (const headers of [{ "Content-Length": 2e9 }, {}]) {
    const [writer, reader] = [new HttpPartsFilter(), new HttpPartsFilter()];
    const pass = (part) => writer.put([part]).flatMap((chunk) => reader.get([chunk]));
    assert.equal(pass(new HttpResponse({ headers }))[0].status, 200);
    let parts, size = 0;
    for (let turn = 0; turn < 2000; turn++) {
      parts = pass(block);
      assert.equal(parts[0].buffer, block.buffer);
      assert.deepEqual(reader.getPending(), []);
      size += parts[0].length;
    }
    assert.deepEqual([size, [...parts.slice(1), ...pass(new HttpEnd())]], [2e9, [new HttpEnd()]]);
  }
});

Deno.test("a zstd body is all of its frames, within one limit", () => {
  const [one, two] = ["one ", "two"].map((text) => zlib.zstdCompressSync(text));
  const skipped = Uint8Array.of(0x53, 0x2a, 0x4d, 0x18, 2, 0, 0, 0, 7, 7);
  const of = (...frames) =>
    new HttpResponse({ headers: { "Content-Encoding": "zstd" }, body: join(frames) });
  assert.equal(of(one, two).text(), "one two");
  assert.equal(of(skipped, one, skipped, two, skipped).text(), "one two");
  assert.throws(() => of(one, two).text({ maxBodyBytes: 6 }), { code: "BODY_TOO_LARGE" });
  assert.throws(() => of(one, utf8("junk")).text(), { code: "TRAILING_DATA" });
  for (let size = 1; size < two.length; size++) {
    assert.throws(() => of(one, two.subarray(0, size)).text(), { code: "ZSTD_FAILED" });
  }
});
