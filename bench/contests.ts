/** Each job, done by us and by each peer, from the same bytes to the same answer. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { EventEmitter } from "node:events";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import "npm:@foxglove/xmlrpc@1.3.0";
import { parse as libsParse } from "npm:@lowlighter/xml@6.0.1";
import { Parser as XmppParser } from "npm:@xmpp/xml@0.14.0";
import { XMLParser } from "npm:fast-xml-parser@5.12.1";
import { HTTPParser } from "npm:http-parser-js@0.5.10";
import { parse as ltxParse } from "npm:ltx@3.1.2";
import sax from "npm:sax@1.4.1";
import { SaxesParser } from "npm:saxes@6.0.0";
import * as txml from "npm:txml@6.0.3";
import Deserializer from "npm:xmlrpc@1.3.2/lib/deserializer.js";
import serializer from "npm:xmlrpc@1.3.2/lib/serializer.js";
import {
  decodeResponse,
  encodeResponse,
  LineFilter,
  parseXml,
  SimpleHttpFilter,
  XmlFilter,
} from "../mod.ts";
import { chunksOf, DOCUMENTS, EXPORTS, LINES, REQUESTS, ROWS, STREAMS, utf8 } from "./inputs.ts";

// The package does not export its decoder, so it is loaded from beside the entry point.
const foxglove = createRequire(import.meta.resolve("npm:@foxglove/xmlrpc@1.3.0"))(
  "./Deserializer.js",
);
const decoder = new TextDecoder();
const asBuffers = (chunks) => chunks.map((chunk) => Buffer.from(chunk.buffer));
// A contest is prepared when its turn comes, so that what it keeps does not weigh on the others.
const each = (job, inputs, make) =>
  Object.entries(inputs).map(([shape, input]) => ({ job, shape, prepare: () => make(input) }));

// A runner hands each record to `keep`. `answer` makes the kept records comparable, and is not timed.
const feeding = (makeFilter, chunks) => (keep) => {
  const filter = makeFilter();
  for (const chunk of chunks) for (const record of filter.get([chunk])) keep(record);
};

const xmpp = each("XMPP stream", STREAMS, (bytes) => {
  const chunks = chunksOf(bytes);
  const tree = (attributesOf) =>
    function of(node) {
      return typeof node === "string"
        ? node
        : [node.name, attributesOf(node), ...node.children.map(of)];
    };
  return {
    bytes: bytes.length,
    runners: {
      wheelhouse: {
        run: feeding(() => new XmlFilter(), chunks),
        answer: (nodes) => nodes.slice(1).map(tree((node) => node.getAttributes())),
      },
      "@xmpp/xml": {
        run(keep) {
          const parser = new XmppParser().on("element", keep);
          const streaming = new TextDecoder();
          for (const chunk of chunks) parser.write(streaming.decode(chunk, { stream: true }));
        },
        // It leaves text in as many pieces as it arrived in.
        answer: (nodes) =>
          nodes.map((node) => tree((node) => node.getAttributes())(parseXml(String(node)))),
      },
    },
  };
});

const writing = each("XMPP writing", STREAMS, (bytes) => {
  const stanzas = new XmlFilter().get([bytes]).slice(1);
  const texts = stanzas.map((stanza) => String(stanza).replace(' xmlns="jabber:client"', ""));
  const [ours, theirs] = [parseXml, ltxParse].map((parse) => texts.map((text) => parse(text)));
  const answer = (chunks) => chunks.map((chunk) => String(parseXml(chunk)));
  return {
    bytes: utf8(texts.join("")).length,
    runners: {
      wheelhouse: {
        run(keep) {
          const filter = new XmlFilter();
          for (const stanza of ours) keep(filter.put([stanza])[0]);
        },
        answer,
      },
      ltx: {
        run(keep) {
          for (const stanza of theirs) keep(Buffer.from(stanza.toString()));
        },
        answer,
      },
    },
  };
});

const selecting = each("XML select", EXPORTS, (bytes) => {
  const chunks = chunksOf(bytes, 65536);
  // The peers build no tree: they only pick up the two fields.
  const picking = (makeParser, listen) => (keep) => {
    const parser = makeParser();
    const streaming = new TextDecoder();
    let id, last;
    listen(parser, "opentag", (tag) => id = tag.attributes.id?.value ?? id);
    listen(parser, "text", (text) => last = text);
    listen(parser, "closetag", (tag) => (tag.name ?? tag) === "summary" && keep([id, last]));
    for (const chunk of chunks) parser.write(streaming.decode(chunk, { stream: true }));
    parser.close();
  };
  return {
    bytes: bytes.length,
    runners: {
      wheelhouse: {
        run: (keep) =>
          feeding(() => new XmlFilter({ select: "export/catalog/book" }), chunks)((book) =>
            keep([book.getAttribute("id"), book.getChild("summary").text])
          ),
      },
      "saxes (events only)": {
        run: picking(() => new SaxesParser({ xmlns: true }), (parser, ...on) => parser.on(...on)),
      },
      "sax (events only)": {
        run: picking(
          () => sax.parser(true, { xmlns: true }),
          (parser, name, listener) => parser[`on${name}`] = listener,
        ),
      },
    },
  };
});

const documents = each("XML document", DOCUMENTS, (bytes) => {
  const whole = (parse, books) => ({
    run: (keep) => keep(parse()),
    answer: ([root]) => books(root),
  });
  const text = () => decoder.decode(bytes);
  const ofObject = (prefix) => ({ catalog }) =>
    catalog.book.map((book) => [book[`${prefix}id`], book.summary]);
  return {
    bytes: bytes.length,
    runners: {
      wheelhouse: whole(
        () => parseXml(bytes),
        (root) =>
          root.getChildren().map((
            book,
          ) => [book.getAttribute("id"), book.getChild("summary").text]),
      ),
      txml: whole(
        () => txml.parse(text(), { decodeEntities: true }),
        ([root]) => root.children.map((book) => [book.attributes.id, book.children[3].children[0]]),
      ),
      "@libs/xml": whole(() => libsParse(text()), ofObject("@")),
      "fast-xml-parser": whole(
        () => new XMLParser({ ignoreAttributes: false, parseTagValue: false }).parse(text()),
        ofObject("@_"),
      ),
      "saxes (events only)": {
        run(keep) {
          const parser = new SaxesParser();
          let id, last;
          parser.on("opentag", (tag) => id = tag.attributes.id ?? id);
          parser.on("text", (text) => last = text);
          parser.on("closetag", (tag) => tag.name === "summary" && keep([id, last]));
          parser.write(text()).close();
        },
      },
    },
  };
});

const decoding = each("XML-RPC decode", ROWS, (rows) => {
  // npm xmlrpc reads a date with no zone as local time.
  const bytes = encodeResponse(rows, { utcSuffix: true });
  return {
    bytes: bytes.length,
    runners: {
      wheelhouse: { run: (keep) => keep(decodeResponse(bytes)) },
      xmlrpc: {
        run: (keep) =>
          new Promise((resolve, reject) => {
            const body = Readable.from(asBuffers(chunksOf(bytes, 65536)), { objectMode: false });
            new Deserializer().deserializeMethodResponse(body, (error, value) =>
              error ? reject(error) : resolve(keep(value)));
          }),
      },
      "@foxglove/xmlrpc": {
        run: async (keep) =>
          keep(await new foxglove.Deserializer().deserializeMethodResponse(decoder.decode(bytes))),
      },
    },
  };
});

const encoding = each("XML-RPC encode", ROWS, (rows) => ({
  bytes: encodeResponse(rows).length,
  runners: {
    wheelhouse: {
      run: (keep) => keep(encodeResponse(rows)),
      answer: ([bytes]) => decodeResponse(bytes),
    },
    xmlrpc: {
      run: (keep) => keep(utf8(serializer.serializeMethodResponse(rows))),
      answer: ([bytes]) => decodeResponse(bytes, { timeZone: Temporal.Now.timeZoneId() }),
    },
  },
}));

const http = each("HTTP parsing", REQUESTS, (bytes) => {
  const chunks = chunksOf(bytes);
  const buffers = asBuffers(chunks);
  return {
    bytes: bytes.length,
    runners: {
      wheelhouse: {
        run: feeding(() => new SimpleHttpFilter(), chunks),
        answer: (all) =>
          all.map(({ uri, headers, body }) => [uri, [...headers].flat(), body.length]),
      },
      "http-parser-js": {
        run(keep) {
          const parser = new HTTPParser(HTTPParser.REQUEST);
          let head, body;
          parser[HTTPParser.kOnHeadersComplete] = (info) => void (head = info, body = []);
          parser[HTTPParser.kOnBody] = (chunk, start, length) =>
            body.push(chunk.subarray(start, start + length));
          parser[HTTPParser.kOnMessageComplete] = () =>
            keep([head.url, head.headers, body.length ? Buffer.concat(body).length : 0]);
          for (const buffer of buffers) parser.execute(buffer);
        },
      },
    },
  };
});

const lines = each("Lines", LINES, (bytes) => {
  const chunks = chunksOf(bytes);
  const buffers = asBuffers(chunks);
  return {
    bytes: bytes.length,
    runners: {
      wheelhouse: { run: feeding(() => new LineFilter(), chunks) },
      "node:readline": {
        run(keep) {
          const input = Object.assign(new EventEmitter(), { resume() {}, pause() {} });
          createInterface({ input, crlfDelay: Infinity }).on("line", keep);
          for (const buffer of buffers) input.emit("data", buffer);
        },
      },
    },
  };
});

export const CONTESTS = [xmpp, writing, documents, selecting, decoding, encoding, http, lines]
  .flat();

/** Sets a contest up, and throws unless every runner gives our answer. */
export async function prepared({ job, shape, prepare }) {
  const { bytes, runners } = prepare();
  let expected;
  for (const [name, { run, answer = (records) => records }] of Object.entries(runners)) {
    const records = [];
    await run((record) => records.push(record));
    const actual = JSON.stringify(answer(records));
    assert.ok(
      actual === (expected ??= actual) && actual.length > 1000,
      `${name} disagrees on ${job}, ${shape}`,
    );
  }
  return { bytes, runners };
}

/** Takes a record, so that making it cannot be optimized away. */
export function sink(record) {
  sink.last = record;
}
