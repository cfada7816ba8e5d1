/**
 * A mutation fuzzer. Each target damages a sample of good input at random, and reads it. Only
 * records and our own errors may come out, and they must not depend on where the input is split.
 */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import { compress } from "../../filter/http/lzw.ts";
import * as poe from "../../mod.ts";
import { seeded } from "../support/random.ts";

const bytesOf = (text, encoding = "utf8") => new Uint8Array(Buffer.from(text, encoding));
const chunked = (coding, body) =>
  Buffer.concat([
    bytesOf(
      `PUT / HTTP/1.1\r\nTransfer-Encoding: ${coding}, chunked\r\n\r\n${
        body.length.toString(16)
      }\r\n`,
    ),
    body,
    bytesOf("\r\n0\r\n\r\n"),
  ]);

const DOCUMENTS = [
  bytesOf(
    `<?xml version="1.0" encoding="UTF-8"?><!--c--><a xmlns="u" xmlns:p="v" p:b='é&amp;'>t&#x1F642;\r\n<![CDATA[]]]]><?p d?><p:c/>東</a>`,
  ),
  bytesOf(
    `<!DOCTYPE a [<!ELEMENT a (#PCDATA|b)*><!ELEMENT b ((c,d)|e+)?><!ENTITY % p "<!ENTITY f 'x'>">%p;<!ENTITY e "<b g='&f;'>&#38;#60;</b>"><!ATTLIST b h (i|j) "i" k ID #IMPLIED><!NOTATION n PUBLIC "p"><!--]>-->]><a>&e;&f;</a>`,
  ),
  bytesOf(`\ufeff<?xml version="1.0" encoding="UTF-16"?><a b="🙂">é</a>\n<!--c-->`, "utf16le"),
  bytesOf(`<?xml version="1.0" encoding="Shift_JIS"?><a>\x93\x8c</a><b/>`, "latin1"),
];
const STREAMS = [
  bytesOf(
    `<?xml version='1.0'?><s:s xmlns='c' xmlns:s='u'> <m to='é'><b>1&lt;2</b></m><!--c--><s:f/></s:s><s><a/>`,
  ),
];
const RESPONSES = [
  poe.encodeResponse({
    a: [1, 2.5, 2n ** 62n, true, null],
    b: new Date(0),
    c: Uint8Array.of(1, 2),
    é: "<",
  }),
  poe.encodeResponse(new poe.XmlRpcFault(1, "no")),
];
const MESSAGES = [
  bytesOf("POST /a HTTP/1.1\r\nHost: a\r\nB: 1\r\n 2\r\nContent-Length: 2\r\n\r\nab\r\nGET /b\r\n"),
  bytesOf(
    'HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;a="b"\r\nab\r\n0\r\nC: d\r\n\r\nHTTP/1.0 200\n\nrest',
  ),
  chunked("gzip", zlib.gzipSync("hello hello")),
  chunked("compress, deflate", zlib.deflateSync(compress(bytesOf("hello hello")))),
];
const COMPRESSED = [
  compress(Buffer.concat([...DOCUMENTS, ...RESPONSES])),
  compress(new Uint8Array(5000)),
];
const LINES = [bytesOf("PING\r\nSET é 東🙂\n\r\nlast")];
const PACKETS = [
  bytesOf("\x01\x0b\0\x03a/b\x01\0\x02\xc3\xa9\0" + "\x02\x07key\0\x01\x02\x03", "latin1"),
];
const TOKENS = [
  "<",
  ">",
  "</",
  "/>",
  "&",
  ";",
  '"',
  "'",
  "]]>",
  "<!--",
  "-->",
  "<?",
  "?>",
  "%",
  ":",
  "xmlns",
  "&#",
  "\r",
  "\n",
  "\r\n",
  " ",
  "\0",
  "0",
  "ffffffff",
  "-",
  ",",
  "<value>",
  "<nil/>",
  "\xff",
  "\x7f",
  "\x1b",
  "\xc2\x9b",
  "\xe2\x80\xa8",
  "\xef\xbb\xbf",
  "\xf0\x9f",
]
  .map((text) => bytesOf(text, "latin1"));

function mutate(seeds, random) {
  let bytes = [...seeds[random(seeds.length)]];
  for (let count = 1 + random(3); count > 0; count--) {
    const at = random(bytes.length + 1);
    const other = seeds[random(seeds.length)];
    const from = random(other.length);
    switch (random(6)) {
      case 0:
        bytes.splice(at, 1, random(256));
        break;
      case 1:
        bytes.splice(at, 1 + random(8));
        break;
      case 2:
        bytes.splice(at, 0, ...other.subarray(from, from + random(40)));
        break;
      case 3:
        bytes = random(4) ? bytes : bytes.slice(0, at);
        break;
      default:
        bytes.splice(at, random(2), ...TOKENS[random(TOKENS.length)]);
    }
  }
  return Uint8Array.from(bytes);
}

/** Input that is quoted in a message must not be able to act on a terminal or forge a log line. */
function checkMessage(error) {
  // The message of a fault is the peer's own text, which is data.
  if (error instanceof poe.XmlRpcFault) return;
  assert.doesNotMatch(error.message, /[\p{Cc}\u2028\u2029]/u);
}

function orOwnError(action, ...types) {
  try {
    return action();
  } catch (error) {
    if (!types.some((type) => error instanceof type)) throw error;
    checkMessage(error);
    return "failed";
  }
}

/** The records of a filter, with "failed" after them if it throws a `FilterError`. */
function drain(filter, bytes, pieceSize) {
  const records = [];
  const pull = () => {
    for (let record; (record = filter.getOne()) !== undefined;) records.push(record);
  };
  const outcome = orOwnError(() => {
    for (let at = 0; at < bytes.length; pull()) {
      filter.getOneStart([bytes.subarray(at, at += pieceSize())]);
    }
    filter.end();
    pull();
  }, poe.FilterError);
  records.filter((record) => record instanceof Error).forEach(checkMessage);
  return outcome ? [...records, outcome] : records;
}

/** Reads input whole and in small pieces, checks that the two agree, and returns the records. */
function readBothWays(make, bytes, random) {
  const [one, other] = [make(), make()];
  const whole = drain(one, bytes, () => Infinity);
  assert.deepEqual(drain(other, bytes, () => 1 + random(9)), whole);
  if (whole.at(-1) !== "failed") {
    assert.deepEqual(Buffer.concat(other.getPending()), Buffer.concat(one.getPending()));
  }
  return whole;
}

/** Packets in the manner of MQTT: a type, a varint length, and fields inside that length. */
const packets = poe.defineFilter({
  *decode(input) {
    const type = yield* input.uint(1);
    return yield* input.within(yield* input.varint(), function* (body) {
      if (type % 2 === 0) return [yield* body.until("\0"), [...yield* body.rest()]];
      const topics = [];
      while (body.remaining > 0) {
        topics.push([yield* body.text(yield* body.uint(2)), yield* body.uint(1)]);
      }
      return topics;
    });
  },
  encode: String,
  maxRecordBytes: 100,
});

export const TARGETS = {
  "lines"(random) {
    const options = { requireTerminator: random(2) === 0, maxLineBytes: 20 };
    readBothWays(() => new poe.LineFilter(options), mutate(LINES, random), random);
  },
  "binary fields": (random) => readBothWays(() => packets.clone(), mutate(PACKETS, random), random),
  "XML documents"(random) {
    const bytes = mutate(DOCUMENTS, random);
    const [first] = readBothWays(() => new poe.XmlFilter({ notStreaming: true }), bytes, random);
    const root = orOwnError(() => poe.parseXml(bytes), poe.XmlError);
    if (root === "failed") return;
    assert.deepEqual(first, root);
    assert.deepEqual(poe.parseXml(String(root)), root);
    const preserved = poe.parseXml(bytes, { preserve: true });
    assert.deepEqual(preserved, root);
    assert.deepEqual(poe.parseXml(bytesOf(poe.stringifyXml(preserved))), root);
    assert.deepEqual(poe.parseXml(String(preserved)), root);
  },
  "XML records"(random) {
    const bytes = mutate(DOCUMENTS, random);
    const records = readBothWays(() => new poe.XmlFilter({ select: "*/*" }), bytes, random);
    const root = orOwnError(() => poe.parseXml(bytes), poe.XmlError);
    if (root !== "failed") assert.deepEqual(records.map(String), root.getChildren().map(String));
  },
  "XML streams": (random) =>
    readBothWays(() => new poe.XmlFilter(), mutate(STREAMS, random), random),
  "XML-RPC": (random) =>
    orOwnError(
      () => poe.decodeResponse(mutate(RESPONSES, random)),
      poe.XmlError,
      poe.XmlRpcError,
      poe.XmlRpcFault,
    ),
  "HTTP": (random) =>
    readBothWays(
      () => new poe.SimpleHttpFilter({ maxHeadBytes: 90 }),
      mutate(MESSAGES, random),
      random,
    ),
  "LZW"(random) {
    const message = new poe.HttpResponse({
      headers: { "Content-Encoding": "compress" },
      body: mutate(COMPRESSED, random),
    });
    orOwnError(
      () => assert.ok(message.decodedBody({ maxBodyBytes: 8000 }).length <= 8000),
      poe.HttpError,
    );
  },
};

export function fuzz(name, firstSeed, rounds) {
  for (let seed = firstSeed; seed < firstSeed + rounds; seed++) {
    try {
      TARGETS[name](seeded(seed));
    } catch (cause) {
      throw new Error(
        `${name} failed with seed ${seed}: repeat it with "deno task fuzz 1 ${seed}"`,
        { cause },
      );
    }
  }
}
