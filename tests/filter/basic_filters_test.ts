import assert from "node:assert/strict";
import {
  BlockFilter,
  ByteFilter,
  decodeStream,
  encodeStream,
  InputBuffer,
  LineFilter,
  MapFilter,
  StackableFilter,
} from "../../mod.ts";
import * as conversions from "../../filter/_bytes.ts";
import {
  eachByte,
  feed,
  latin1,
  latin1Of,
  pattern,
  readAll,
  textOf,
  utf8,
} from "../support/bytes.ts";
import { DENO, output } from "../support/process.ts";

Deno.test("LineFilter reads LF and CRLF, keeps a lone CR, and returns the last line at the end", () => {
  const wire = utf8("a\nb\r\n\nc\rd\né");
  for (const chunks of [[wire], eachByte(wire)]) {
    assert.deepEqual(readAll(new LineFilter(), chunks), ["a", "b", "", "c\rd", "é"]);
  }
});

Deno.test("LineFilter reads lines across many batches", () => {
  const lines = Array.from(
    { length: 9000 },
    (_, index) => index % 1500 ? `line ${index}` : "東".repeat(index),
  );
  assert.deepEqual(new LineFilter().get([utf8(`${lines.join("\n")}\n`)]), lines);
});

Deno.test("LineFilter refuses to write what would not read back", () => {
  assert.throws(() => new LineFilter().put(["a\nb"]), /holds its terminator/);
  assert.throws(() => new LineFilter({ terminator: "aa" }).put(["xa"]), /holds its terminator/);
  assert.throws(() => new LineFilter().put(["\ud800"]), /surrogate/);
  assert.throws(() => new LineFilter().put([5]), /must be a string/);
});

Deno.test("good records come first, then the error once, then nothing until reset", () => {
  const filter = new LineFilter();
  assert.deepEqual(filter.get([latin1("ok\nK\xfcche\nlater\n")]), ["ok"]);
  assert.throws(() => filter.getOne(), { code: "BAD_ENCODING" });
  assert.deepEqual(filter.get([]), []);
  assert.equal(filter.getPending()[0].length, 12);
  filter.reset();
  assert.deepEqual(filter.get([utf8("new\n")]), ["new"]);
});

Deno.test("maxLineBytes is exact however the input is split", () => {
  for (const cut of [(bytes) => [bytes], eachByte]) {
    assert.deepEqual(feed(new LineFilter({ maxLineBytes: 3 }), cut(utf8("abc\r\n"))), ["abc"]);
    assert.throws(
      () => feed(new LineFilter({ maxLineBytes: 3 }), cut(utf8("abcd\n"))),
      /"maxLineBytes"/,
    );
  }
});

Deno.test("BlockFilter writes each width and byte order", () => {
  const prefixOf = (options) => [...new BlockFilter(options).put([new Uint8Array(258)])[0]];
  assert.deepEqual(prefixOf({}), [0, 0, 1, 2]);
  assert.deepEqual(prefixOf({ prefixBytes: 2, littleEndian: true }), [2, 1]);
  assert.throws(() => prefixOf({ prefixBytes: 1 }), /258 bytes/);
  assert.throws(() => prefixOf({ blockSize: 4 }), /"blockSize" is 4/);
});

Deno.test("BlockFilter refuses a huge length at once, and reports a block cut short", () => {
  assert.throws(
    () => new BlockFilter().get([Uint8Array.of(255, 255, 255, 255)]),
    /"maxBlockBytes"/,
  );
  assert.throws(() => readAll(new BlockFilter(), [Uint8Array.of(0, 0, 0, 2, 1)]), {
    code: "TRUNCATED",
  });
});

Deno.test("a stack passes the end of input inward, and frames what an inner layer holds", () => {
  const stack = new StackableFilter(new BlockFilter({ prefixBytes: 1 }), new LineFilter());
  assert.deepEqual(stack.get([latin1("\x04a\nbc")]), ["a"]);
  assert.equal(textOf(stack.getPending()), "\x02bc");
  assert.deepEqual(readAll(stack, []), ["bc"]);
});

Deno.test("MapFilter drops undefined, and goes on after a function throws", () => {
  const filter = new MapFilter({ get: (text) => text ? JSON.parse(text) : undefined, put: String });
  assert.deepEqual(filter.get(["1", "", "{", "2"]), [1]);
  assert.throws(() => filter.get([]), SyntaxError);
  assert.deepEqual(filter.get([]), [2]);
});

Deno.test("a clone that would lose its options is refused", () => {
  class Forgetful extends ByteFilter {
    constructor(size) {
      super();
      this.size = size;
    }
  }
  assert.throws(() => new Forgetful(1).clone(), /pass its constructor's arguments to super/);
});

Deno.test("InputBuffer never overwrites a view or the chunk that it was given", () => {
  const whole = Uint8Array.of(1, 2, 9, 9);
  const input = new InputBuffer();
  input.push(whole.subarray(0, 2));
  const first = input.take(1);
  input.push(Uint8Array.of(3, 4));
  assert.deepEqual([[...whole], [...first], [...input.peek()]], [[1, 2, 9, 9], [1], [2, 3, 4]]);
  assert.equal(input.indexOf(Uint8Array.of(3, 4)), 1);
  assert.throws(() => input.take(4), RangeError);
  assert.throws(() => input.push("text"), /must be a Uint8Array/);
});

Deno.test("the stream adapters make a round trip", async () => {
  const lines = ReadableStream.from(["a", "é"]).pipeThrough(encodeStream(new LineFilter()))
    .pipeThrough(decodeStream(new LineFilter()));
  assert.deepEqual(await Array.fromAsync(lines), ["a", "é"]);
});

Deno.test("decodeStream delivers good records before it errors, and cancels its source", async () => {
  const cancelled = Promise.withResolvers();
  const source = new ReadableStream({
    pull: (controller) => controller.enqueue(latin1("a\nb\n\xff\n")),
    cancel: cancelled.resolve,
  });
  const seen = [];
  await assert.rejects(async () => {
    for await (const line of source.pipeThrough(decodeStream(new LineFilter()))) seen.push(line);
  }, { code: "BAD_ENCODING" });
  assert.deepEqual(seen, ["a", "b"]);
  assert.equal((await cancelled.promise).code, "BAD_ENCODING");
});

Deno.test("two easy mistakes are errors: a decoder that removes nothing, and a string for a list", () => {
  class Stuck extends ByteFilter {
    decode = (input) => input.at(0);
  }
  assert.throws(() => new Stuck().get([Uint8Array.of(1)]), /removed no input/);
  assert.throws(() => new LineFilter().put("abc"), /put\(\[text\]\)/);
});

Deno.test("output passes to Web APIs with no cast, and filters of plain Uint8Array still check", () =>
  output([DENO, "check", "--quiet", "tests/filter/typed_program.ts"]).then(() => {}));

Deno.test("text is made from bytes the same before and after the fast path has loaded", () => {
  const bytes = pattern(20000);
  const units = new Uint16Array(bytes.buffer);
  for (let round = 0; round < 8; round++) {
    assert.equal(conversions.latin1(bytes, 3, 19000), latin1Of(bytes.subarray(3, 19000)));
    assert.equal(
      conversions.utf16(units, bytes, 9000),
      String.fromCharCode(...units.slice(0, 9000)),
    );
  }
});

Deno.test("LineFilter in Latin-1 passes every byte both ways, and UTF-8's error names it", () => {
  const line = String.fromCharCode(...Array(256).keys()).replace("\n", "");
  const make = (options) => new LineFilter({ encoding: "latin1", ...options });
  assert.deepEqual(make().put([line, "é"]), [latin1(`${line}\r\n`), latin1("é\r\n")]);
  for (const cut of [(bytes) => [bytes], eachByte]) {
    assert.deepEqual(readAll(make(), cut(latin1(`${line}\r\n\x80\xe9`))), [line, "\x80é"]);
    assert.deepEqual(readAll(make({ terminator: "ÿ" }), cut(latin1("é\xffb\xff"))), ["é", "b"]);
  }
  assert.throws(() => make().put(["5 €"]), { code: "UNWRITABLE", message: /"€" in Latin-1/ });
  assert.throws(() => make({ terminator: "€" }), /in Latin-1/);
  assert.throws(() => make({ encoding: "ascii" }), /"utf-8" or "latin1"/);
  assert.throws(() => new LineFilter().get([latin1("é\n")]), /encoding: "latin1"/);
});

Deno.test("a stack lists its filters, and refuses what is not one", () => {
  const layers = [new BlockFilter(), new LineFilter()];
  const stack = new StackableFilter(...layers);
  stack.filters.pop();
  assert.deepEqual(stack.filters.map((filter) => layers.indexOf(filter)), [0, 1]);
  for (const other of [undefined, null, {}, "line", LineFilter, layers]) {
    assert.throws(() => new StackableFilter(layers[0], other), /argument 2: .*not a filter/);
  }
});

Deno.test("with requireTerminator, an unterminated last line is TRUNCATED and stays pending", () => {
  for (const [terminator, ending] of [[undefined, "\r\n"], ["||", "||"]]) {
    const filter = new LineFilter({ terminator, requireTerminator: true }).clone();
    assert.deepEqual(readAll(filter.clone(), [utf8(`GET a${ending}`)]), ["GET a"]);
    assert.deepEqual(filter.get([utf8(`GET a${ending}DEL user1${ending[0]}`)]), ["GET a"]);
    filter.end();
    assert.throws(() => filter.getOne(), { code: "TRUNCATED", message: /DEL user1/ });
    assert.equal(textOf(filter.getPending()), `DEL user1${ending[0]}`);
  }
});

Deno.test('LineFilter takes "iso-8859-1" as another name for "latin1"', () => {
  const filter = new LineFilter({ encoding: "iso-8859-1" });
  assert.deepEqual(filter.put(["\x80é"]), [Uint8Array.of(0x80, 0xe9, 13, 10)]);
  assert.deepEqual(filter.get([Uint8Array.of(0x80, 0xe9, 10)]), ["\x80é"]);
});

Deno.test("an error message escapes the control characters in the input that it quotes", () => {
  const filter = new LineFilter({ requireTerminator: true });
  assert.throws(() => readAll(filter, [utf8("\x1b\x7f\x9b\u2028\u202eé")]), {
    message: /"\\u001b\\u007f\\u009b\\u2028\\u202eé"/,
  });
});

Deno.test("maxBlockBytes is exact", () => {
  const filter = new BlockFilter({ prefixBytes: 1, maxBlockBytes: 3 });
  assert.deepEqual(filter.get([Uint8Array.of(3, 7, 8, 9)]), [Uint8Array.of(7, 8, 9)]);
  assert.throws(() => filter.get([Uint8Array.of(4)]), { code: "LIMIT_EXCEEDED" });
});
