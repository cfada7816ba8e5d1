// Feeds each filter input without end, at its default limits. Prints what stopped it, as JSON.
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import { compress } from "../../filter/http/lzw.ts";
import * as poe from "../../mod.ts";

const stream = () => new poe.XmlFilter();
const document = () => new poe.XmlFilter({ notStreaming: true });
const http = () => new poe.SimpleHttpFilter();
const CHUNKED = "PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n";
const coded = (coding, body) => [
  http,
  Buffer.concat([
    Buffer.from(CHUNKED.replace("chunked", `${coding}, chunked`)),
    Buffer.from(`${body.length.toString(16)}\r\n`),
    body,
    Buffer.from("\r\n0\r\n\r\n"),
  ]),
];
const laughs = (leaf) => {
  const levels = Array.from(
    { length: 12 },
    (_, level) => `<!ENTITY e${level + 1} "${`&e${level};`.repeat(10)}">`,
  );
  return `<!DOCTYPE a [<!ENTITY e0 "${leaf}">${levels.join("")}]>`;
};
const chain = Array.from({ length: 5000 }, (_, level) => `<!ENTITY e${level} "&e${level + 1};">`)
  .join("");
const gzipOfGigabyte = () =>
  Buffer.concat(Array(1024).fill(zlib.gzipSync(new Uint8Array(1 << 20))));

const CASES = {
  "line": () => [() => new poe.LineFilter(), "", "x"],
  "block": () => [() => new poe.BlockFilter(), "", "x"],
  "start line": () => [http, "GET /", "x"],
  "head": () => [http, "GET / HTTP/1.1\r\n", "a:b\r\n"],
  "chunk extension": () => [http, `${CHUNKED}1;`, "x"],
  "extensions of tiny chunks": () => [http, CHUNKED, `1;${"x".repeat(4000)}\r\nx\r\n`],
  "trailers": () => [http, `${CHUNKED}0\r\n`, "a:b\r\n"],
  "body": () => [http, "HTTP/1.1 200 OK\r\n\r\n", "x"],
  "gzip": () => coded("gzip", gzipOfGigabyte()),
  "gzip twice": () => coded("gzip, gzip", zlib.gzipSync(gzipOfGigabyte())),
  "compress": () => [
    () => new poe.SimpleHttpFilter({ maxBodyBytes: 1 << 20 }),
    coded("compress", compress(new Uint8Array(4 << 20)))[1],
  ],
  "comment": () => [stream, "<s><!--", "x"],
  "attribute": () => [stream, "<s a='", "é"],
  "stanza of text": () => [stream, "<s><a>", "&amp;"],
  "stanza of elements": () => [stream, "<s><a>", "<b/>"],
  "document of elements": () => [document, "<a>", "<b c='d'/>"],
  "declaration": () => [document, "<?xml ", " "],
  "doctype": () => [document, "<!DOCTYPE a [", "<!---->"],
  "nesting": () => [stream, "", "<a>"],
  "entities": () => [document, `${laughs("ha")}<a>&e12;`],
  "empty entities": () => [document, `${laughs("")}<a>&e12;`],
  "entities in an attribute": () => [document, `${laughs("ha")}<a b="&e12;">`],
  "a chain of entities": () => [document, `<!DOCTYPE a [${chain}]><a>&e0;`],
  "attribute defaults":
    () => [document, `<!DOCTYPE a [<!ATTLIST b c CDATA "${"x".repeat(9999)}">]><a>`, "<b/>"],
};

function stopOf(make, start, unit = " ") {
  const filter = make();
  const chunk = Buffer.from(unit.repeat(Math.ceil(65536 / unit.length)));
  try {
    for (let fed = 0, next = Buffer.from(start); fed < 80 << 20; fed += next.length, next = chunk) {
      const error = filter.get([next]).find((record) => record instanceof Error);
      if (error) throw error;
    }
  } catch (error) {
    return error instanceof poe.FilterError
      ? /raise "(\w+)"/.exec(error.message)?.[1]
      : error.stack;
  }
  return "nothing";
}

console.log(
  JSON.stringify(
    Object.fromEntries(Object.entries(CASES).map(([name, make]) => [name, stopOf(...make())])),
  ),
);
