// The contract that is written on `Filter`, held against every filter.
import assert from "node:assert/strict";
import { defineFilter } from "../../filter/define.ts";
import * as poe from "../../mod.ts";
import { httpMessage, rpcValue, treeOf, xmlText, xmlTrees } from "../support/arbitraries.ts";
import {
  check,
  eachByte,
  fc,
  feed,
  join,
  latin1,
  latin1Of,
  pieceSizes,
  readAll,
  split,
} from "../support/bytes.ts";

const list = (record) => fc.array(record, { minLength: 1, maxLength: 4 });
const documents = () => new poe.XmlFilter({ notStreaming: true });
const json = () =>
  new poe.MapFilter({ get: (line) => JSON.parse(line), put: (value) => JSON.stringify(value) });

/** Joins the runs of bytes, for filters whose pieces follow those of the input. */
function joinRuns(records) {
  const joined = [];
  for (const record of records) {
    if (!(record instanceof Uint8Array && joined.at(-1) instanceof Uint8Array)) joined.push(record);
    else joined.push(join([joined.pop(), record]));
  }
  return joined.filter((record) => record.length !== 0);
}

class PascalFilter extends poe.ByteFilter {
  decode(input) {
    const size = input.peek()[0];
    return input.length > size ? input.take(1 + size).subarray(1) : undefined;
  }
  encode(record) {
    return [Uint8Array.of(record.length), record];
  }
}

const BAD_XML = ["<a><b>text</b><c></a>", "<a>1&undeclared;</a>", "<a><b>\xff</b></a>"];
const BAD_HTTP_HEAD = "GET / HTTP/1.1\r\nHost: a\r\nbad header\r\n\r\n";

// `view` makes records comparable. `inPieces` says that a record need not end where its writing did.
// `bad` lists records that the filter refuses, and `cut` is one that the input may not end with.
const FILTERS = {
  "LineFilter": {
    make: () => new poe.LineFilter(),
    records: list(xmlText.map((text) => text.replaceAll("\n", "\ufffd"))),
    bad: ["not \xff UTF-8\r\n"],
  },
  "LineFilter with a literal": {
    make: () =>
      new poe.LineFilter({ terminator: "é|é|", requireTerminator: true, maxLineBytes: 500 }),
    records: list(xmlText),
    bad: ["x".repeat(600)],
    cut: "DEL user1",
  },
  "LineFilter in Latin-1": {
    make: () => new poe.LineFilter({ encoding: "latin1" }),
    records: list(fc.uint8Array().map((bytes) => latin1Of(bytes).replaceAll("\n", "ÿ"))),
  },
  "defineFilter, nested": {
    make: () =>
      defineFilter({
        *decode(input) {
          const size = Number(yield* input.until(":"));
          if ((yield* input.uint(1)) === 0x24) return yield* input.bytes(size);
          const items = [];
          while (items.length < size) items.push(yield* this.decode(input));
          yield* input.expect("end");
          return items;
        },
        encode(value) {
          if (!Array.isArray(value)) return [`${value.length}:$`, value];
          return [`${value.length}:*`, ...value.flatMap((item) => this.encode(item)), "end"];
        },
      }),
    records: list(fc.array(fc.oneof(fc.uint8Array(), fc.array(fc.uint8Array())))),
    bad: ["1:*1:$aenD", `2:*2000:$${"x".repeat(2000)}?:$`],
    cut: "2:*1:$a",
  },
  "BlockFilter, fixed": {
    make: () => new poe.BlockFilter({ blockSize: 5 }),
    records: list(fc.uint8Array({ minLength: 5, maxLength: 5 })),
    cut: "1234",
  },
  "BlockFilter, prefixed": {
    make: () => new poe.BlockFilter({ prefixBytes: 2, littleEndian: true, maxBlockBytes: 300 }),
    records: list(fc.uint8Array({ maxLength: 300, size: "max" })),
    bad: ["\xff\xff"],
    cut: "\x05\0abc",
  },
  "StreamFilter": {
    make: () => new poe.StreamFilter(),
    records: list(fc.uint8Array({ minLength: 1 })),
    view: joinRuns,
    inPieces: true,
  },
  "MapFilter": {
    make: () =>
      new poe.MapFilter({
        get: (bytes) => bytes.map((byte) => ~byte),
        put: (bytes) => bytes.map((byte) => ~byte),
      }),
    records: list(fc.uint8Array({ minLength: 1 })),
    view: joinRuns,
    inPieces: true,
  },
  "a user's ByteFilter": { make: () => new PascalFilter(), records: list(fc.uint8Array()) },
  "StackableFilter of three": {
    make: () => new poe.StackableFilter(new poe.StreamFilter(), new poe.LineFilter(), json()),
    records: list(fc.oneof(xmlText, fc.integer(), fc.constantFrom(null, false, 0))),
    bad: ["not \xff UTF-8\r\n"],
  },
  "XmlFilter, documents": {
    make: documents,
    records: list(xmlTrees()),
    view: (nodes) => nodes.map(treeOf),
    bad: BAD_XML,
    cut: "<a><b>text</b>",
  },
  "XmlFilter, a stream": {
    make: () => new poe.XmlFilter(),
    records: list(xmlTrees()).map((
      stanzas,
    ) => [poe.XmlNode.streamStart("s", { to: "é" }), ...stanzas, poe.XmlNode.streamEnd("s")]),
    view: (nodes) => nodes.map((node) => [node.streamStart, node.streamEnd, treeOf(node)]),
    beforeBad: (nodes) => nodes.slice(0, -1),
    bad: BAD_XML,
    cut: "<a><b>text</b>",
  },
  "XmlRpcFilter": {
    make: () => new poe.StackableFilter(documents(), new poe.XmlRpcFilter()),
    records: list(fc.oneof(
      fc.array(rpcValue, { maxLength: 2 }).map((params) => new poe.XmlRpcRequest("a.b", params)),
      rpcValue.map((value) => new poe.XmlRpcResponse(value)),
      xmlText.map((text) => new poe.XmlRpcResponse(new poe.XmlRpcFault(3, text))),
    )),
    bad: BAD_XML,
    cut: "<methodCall><params>",
  },
  "SimpleHttpFilter": {
    make: () => new poe.SimpleHttpFilter(),
    records: list(httpMessage),
    bad: [
      BAD_HTTP_HEAD,
      "PUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\nzz\r\n",
    ],
    cut: "PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 5\r\n\r\nab",
  },
  "HttpPartsFilter": {
    make: () => new poe.HttpPartsFilter(),
    records: list(httpMessage).map((messages) =>
      messages.flatMap((message) => [
        new message.constructor({ ...message, body: undefined, trailers: undefined }),
        message.body,
        new poe.HttpEnd(message.trailers),
      ])
    ),
    view: joinRuns,
    inPieces: true,
    bad: [BAD_HTTP_HEAD],
    cut: "PUT / HTTP/1.1\r\nHost: a\r\nConte",
  },
};

/**
 * Feeds chunks and ends the input, as a wheel does. At the first error, it returns the offset that
 * a wheel would report: the bytes fed, less those that are pending.
 */
function offsetOfError(filter, chunks) {
  let fed = 0;
  const drain = () => {
    for (let record; (record = filter.getOne()) !== undefined;) {
      // The HTTP filters return their errors as records.
      if (record instanceof Error) throw record;
    }
  };
  assert.throws(() => {
    for (const chunk of chunks) {
      fed += chunk.length;
      filter.getOneStart([chunk]);
      drain();
    }
    filter.end();
    drain();
  }, poe.FilterError);
  return fed - join(filter.getPending()).length;
}

for (const [name, row] of Object.entries(FILTERS)) {
  const { make, records, view = (all) => all, inPieces } = row;
  const { bad = [], cut, beforeBad = (all) => all } = row;
  const badRecords = cut === undefined ? bad : [...bad, cut];

  if (badRecords.length > 0) {
    Deno.test(`${name}: after an error, pending input starts where the bad record starts`, () => {
      check(
        fc.property(records, pieceSizes, (written, sizes) => {
          const good = join(make().put(beforeBad(written)));
          for (const record of badRecords) {
            const wire = join([good, latin1(record)]);
            for (const chunks of [[wire], split(wire, sizes)]) {
              assert.equal(offsetOfError(make(), chunks) - good.length, 0, record);
            }
          }
        }),
        10,
      );
    });
  }

  // A driver that keeps message boundaries does this for each message.
  Deno.test(`${name}: after reset, it reads a whole input, whatever became of the last`, () => {
    check(
      fc.property(records, (written) => {
        const wire = join(make().put(written));
        const filter = make();
        for (const record of [undefined, ...badRecords, undefined]) {
          if (record !== undefined) {
            offsetOfError(filter, [...make().put(beforeBad(written)), latin1(record)]);
            filter.reset();
          }
          assert.deepEqual(view(readAll(filter, [wire])), view(written));
          filter.reset();
        }
      }),
      10,
    );
  });

  Deno.test(`${name}: what is written reads back the same, however it is split`, () => {
    check(
      fc.property(records, pieceSizes, (written, sizes) => {
        const wire = join(make().put(written));
        for (const chunks of [[wire], split(wire, sizes), eachByte(wire)]) {
          assert.deepEqual(view(readAll(make(), chunks)), view(written));
        }
        assert.deepEqual(view(make().get(split(wire, sizes))), view(written));
      }),
      40,
    );
  });

  Deno.test(`${name}: bytes after a record are pending, exact and unjudged`, () => {
    check(
      fc.property(records, fc.uint8Array(), (written, foreign) => {
        const wire = make().put(written);
        const count = make().get(wire).length;
        const filter = make();
        filter.getOneStart([...wire, foreign]);
        filter.getOneStart();
        assert.deepEqual(join(filter.getPending()), join([...wire, foreign]));
        for (let index = 0; index < count; index++) assert.notEqual(filter.getOne(), undefined);
        assert.deepEqual(join(filter.getPending()), foreign);
      }),
      40,
    );
  });

  if (!inPieces) {
    Deno.test(`${name}: the start of a record is pending until the record is whole`, () => {
      check(
        fc.property(records, fc.nat(), pieceSizes, (written, cut, sizes) => {
          const writer = make();
          const before = join(writer.put(written.slice(0, -1)));
          const last = join(writer.put(written.slice(-1)));
          const part = last.subarray(0, cut % last.length);
          const filter = make();
          assert.equal(feed(filter, split(join([before, part]), sizes)).length, written.length - 1);
          assert.deepEqual(join(filter.getPending()), part);
        }),
        40,
      );
    });
  }

  Deno.test(`${name}: a clone shares no state, and reset leaves none`, () => {
    check(
      fc.property(records, fc.nat(), (written, cut) => {
        const wire = join(make().put(written));
        const filter = make();
        const first = filter.get([wire.subarray(0, cut % wire.length)]);
        const clone = filter.clone();
        assert.equal(clone.constructor, filter.constructor);
        assert.deepEqual(clone.getPending(), []);
        assert.deepEqual(view(readAll(clone, [wire])), view(written));
        assert.deepEqual(
          view([...first, ...filter.get([wire.subarray(cut % wire.length)])]),
          view(written),
        );
        clone.getOneStart([wire.subarray(0, 3)]);
        clone.reset();
        assert.deepEqual(view(feed(clone, split(wire, [7]))), view(written));
      }),
      20,
    );
  });
}
