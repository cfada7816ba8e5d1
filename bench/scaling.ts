// deno task bench:scaling [TEXT]: what ten times the input costs, on the shapes that tempt a parser to rescan.
import { findValue, findValues } from "../filter/xpath.ts";
import * as poe from "../mod.ts";
import { times, utf8 } from "./inputs.ts";
import { alternate, median, printRow, ratioOf } from "./report.ts";

const many = (count, make) => times(count, make).join("");
const xml = () => new poe.XmlFilter({ notStreaming: true, maxDepth: Infinity });
const http = () => new poe.SimpleHttpFilter({ maxHeadBytes: Infinity });
const rpc = () => new poe.StackableFilter(xml(), new poe.XmlRpcFilter());

const SHAPES = {
  "one line": [
    () => new poe.LineFilter({ maxLineBytes: Infinity }),
    (n) => `${"é".repeat(n * 40)}\n`,
  ],
  "text": [xml, (n) => `<a>${"é&lt;]>".repeat(n)}</a>`],
  "comment and CDATA": [
    xml,
    (n) => `<a><!--${"->".repeat(n * 2)}--><![CDATA[${"]>".repeat(n * 2)}]]></a>`,
  ],
  "attributes": [xml, (n) => `<a ${many(n, (i) => `b${i}='>' `)}/>`],
  "namespaces": [
    xml,
    (n) =>
      `<a ${many(n, (i) => `xmlns:p${i}='u${i}' p${i}:b='' `)}>${
        many(n, (i) => `<p${i}:c xmlns:q='v'/>`)
      }</a>`,
  ],
  "nesting": [xml, (n) => "<a>".repeat(n) + "</a>".repeat(n)],
  "declarations": [
    xml,
    (n) =>
      `<!DOCTYPE a [${many(n, (i) => `<!ENTITY e${i} '>'>`)}]><a>${many(n, (i) => `&e${i};`)}</a>`,
  ],
  "Latin-1": [
    xml,
    (n) => `<?xml version='1.0' encoding='latin1'?><a b='${"é>".repeat(n)}'>${"é>".repeat(n)}</a>`,
  ],
  "selected record, after others passed over": [
    () => new poe.XmlFilter({ select: "a/b/c" }),
    (n) => `<a><b>${"<d>text</d>".repeat(n)}<c>${"<d/>".repeat(n)}</c></b></a>`,
  ],
  "struct members": [
    rpc,
    (n) =>
      new TextDecoder().decode(
        poe.encodeResponse(Object.fromEntries(times(n / 4, (i) => [`k${i}`, i]))),
      ),
  ],
  "headers": [
    http,
    (n) => `GET / HTTP/1.1\r\n${many(n, (i) => `Connection: ${i}\r\n \tfolded\r\n`)}\r\n`,
  ],
  "chunks": [
    http,
    (n) =>
      `PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1${";e".repeat(n)}\r\nx\r\n${
        "1\r\nx\r\n".repeat(n)
      }0\r\n\r\n`,
  ],
};

const isWanted = (name) => name.includes(Deno.args[0] ?? "");

printRow("Input", "Chunk bytes", "Small ms", "Ten times as large, ms", "Ratio");
for (const [shape, [makeFilter, makeText]] of Object.entries(SHAPES)) {
  if (!isWanted(shape)) continue;
  for (const size of [16384, 1]) {
    const inputs = { small: utf8(makeText(12_000)), large: utf8(makeText(120_000)) };
    const { small, large } = await alternate(5, inputs, (bytes) => {
      const filter = makeFilter();
      const start = performance.now();
      const records = [];
      for (let at = 0; at < bytes.length;) {
        records.push(...filter.get([bytes.subarray(at, at += size)]));
      }
      if (records.length !== 1 || records[0] instanceof Error) {
        throw new Error(`${shape} was misread`);
      }
      return performance.now() - start;
    });
    printTimes(shape, size, small, large);
  }
}

for (const path of ["title", "../@name", "following-sibling::*[1]/@id"]) {
  if (!isWanted(`XPath ${path}`)) continue;
  const feedOf = (count) =>
    poe.parseXml(
      `<feed name="f">${many(count, (i) => `<e id="${i}"><title>t</title></e>`)}</feed>`,
    );
  const { small, large } = await alternate(
    5,
    { small: feedOf(300), large: feedOf(3000) },
    (feed) => {
      const start = performance.now();
      if (!feed.children.map((entry) => findValue(entry, path))[0]) {
        throw new Error(`${path} missed`);
      }
      return performance.now() - start;
    },
  );
  printTimes(`XPath ${path} on each record`, "", small, large);
}

const WHOLE_DOCUMENT_QUERIES = [
  "item/@id",
  "//@id",
  "//item/title",
  "//item//title",
  "item[price > 50]/@id",
  "item/price | item/title",
  "item/* except item/title",
  "//title/..",
  "item/following-sibling::item[1]/@id",
  "item[following::item/title]/@id",
  "item[preceding-sibling::item]/@id",
  "item/string(@id)",
  "sum(//item/price)",
  "string-join(//item/@id, ',')",
  "distinct-values(//@id)",
  "outermost(//item | //title)",
];

function catalogOf(count) {
  const itemOf = (i) => `<item id="${i}"><title>t</title><price>${i % 100}</price></item>`;
  return poe.parseXml(`<catalog>${many(count, itemOf)}</catalog>`);
}

for (const path of WHOLE_DOCUMENT_QUERIES) {
  const shape = `XPath \`${path.replaceAll("|", "\\|")}\` on the whole document`;
  if (!isWanted(shape)) continue;
  const catalogs = { small: catalogOf(4000), large: catalogOf(40_000) };
  const { small, large } = await alternate(3, catalogs, (catalog) => {
    const start = performance.now();
    if (findValues(catalog, path).length === 0) throw new Error(`${path} missed`);
    return performance.now() - start;
  });
  printTimes(shape, "", small, large);
}

function printTimes(shape, size, small, large) {
  printRow(shape, size, median(small).toFixed(1), median(large).toFixed(1), ratioOf(large, small));
}
