// deno run --v8-flags=--expose-gc bench/xml_export.ts [MIB]: memory while `select` reads an export.
import { decodeStream } from "../filter/web_streams.ts";
import { XmlFilter } from "../filter/xml.ts";
import { printRow } from "./report.ts";

const MIB = 1024 * 1024;
const RECORDS_A_CHUNK = 16;

// Not from inputs.ts, whose inputs would count as memory held.
const utf8 = (text) => new TextEncoder().encode(text);
const record = (index) =>
  `<item id="${index}"><title>The title of item ${index}</title><body>${
    "Some text. ".repeat(375)
  }</body></item>\n`;

function* chunksOfExport(size) {
  yield utf8("<rss><channel>");
  for (let made = 0, first = 0; made < size; first += RECORDS_A_CHUNK) {
    const chunk = utf8(
      Array.from({ length: RECORDS_A_CHUNK }, (_, at) => record(first + at)).join(""),
    );
    made += chunk.length;
    yield chunk;
  }
  yield utf8("</channel></rss>");
}

function heldMib() {
  globalThis.gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return ((heapUsed + external) / MIB).toFixed(0);
}

printRow("Export MiB", "Records", "Titles kept", "Held at the end, MiB", "Peak RSS, MiB");
for (const [mib, keepsTitles] of [[100, true], [Number(Deno.args[0] ?? 2048), false]]) {
  const filter = new XmlFilter({ select: "rss/channel/item" });
  const items = ReadableStream.from(chunksOfExport(mib * MIB)).pipeThrough(decodeStream(filter));
  const titles = [];
  let count = 0;
  let peak = 0;
  for await (const item of items) {
    if (keepsTitles) titles.push(item.getChild("title").text);
    if (++count % 1000 === 0) peak = Math.max(peak, Deno.memoryUsage().rss);
  }
  const held = heldMib();
  printRow(mib, count, titles.length, held, (peak / MIB).toFixed(0));
}
