import assert from "node:assert/strict";
import { defineFilter } from "../../filter/define.ts";
import {
  check,
  eachByte,
  fc,
  feed,
  join,
  latin1,
  readAll,
  split,
  textOf,
  utf8,
} from "../support/bytes.ts";

const reading = (decode, options = {}) => defineFilter({ decode, encode: (x) => x, ...options });
const only = (read, options) =>
  reading(function* (input) {
    return yield* read(input);
  }, options);

/** The records and then the code of the error, which must not depend on where input is split. */
function outcome(filter, text) {
  const [whole, ...others] = [[latin1(text)], eachByte(latin1(text)), split(latin1(text), [2, 5])]
    .map((chunks) => {
      const copy = filter.clone();
      const seen = [];
      const drain = () => {
        for (let record; (record = copy.getOne()) !== undefined;) seen.push(record);
      };
      try {
        for (const chunk of chunks) drain(copy.getOneStart([chunk]));
        drain(copy.end());
      } catch (error) {
        seen.push(error.code ?? error.message);
      }
      return seen;
    });
  for (const other of others) assert.deepEqual(other, whole);
  return whole;
}

function* counted(input) {
  return yield* input.text(Number(yield* input.until(":")));
}
const TABLE = [
  ["line", (input) => input.line(), "a\r\n\nb\rc\n\xc3\xa9\n", ["a", "", "b\rc", "é"]],
  ["line, cut", (input) => input.line(), "a\nb", ["a", "TRUNCATED"]],
  ["line, not UTF-8", (input) => input.line(), "\xef\xbf\xbd\n\xe9\n", ["\ufffd", "BAD_ENCODING"]],
  ["until", (input) => input.until("aab"), "aaabaab", ["a", ""]],
  ["until, not ASCII", (input) => input.until("é"), "\xc3\xa8\xc3\xa9", ["è"]],
  ["until, bytes", (input) => input.until(Uint8Array.of(255)), "a\xff", ["a"]],
  ["bytes", (input) => input.bytes(2), "\xff\0a", [Uint8Array.of(255, 0), "TRUNCATED"]],
  ["text", counted, "0:2:\xc3\xa9", ["", "é"]],
  ["a length that is no number", counted, "x:", ["BAD_LENGTH"]],
  ["a negative length", counted, "-1:", ["BAD_LENGTH"]],
  ["a fractional length", counted, "1.5:ab", ["BAD_LENGTH"]],
  ["expect fails at once", (input) => input.expect("abc"), "abcax", [true, "UNEXPECTED"]],
  ["uint", (input) => input.uint(4), "\xff\0\0\x01", [0xff000001]],
  ["uint, low byte first", (input) => input.uint(3, true), "\x01\x02\x03", [0x030201]],
  ["uint of 8", (input) => input.uint(8), "\0\x1f" + "\xff".repeat(6) + "\0\x20\0\0\0\0\0\0", [
    2 ** 53 - 1,
    "BAD_NUMBER",
  ]],
  ["varint", (input) => input.varint(), "\0\xac\x02\x80\x80\x80\x80\x10", [0, 300, 2 ** 32]],
  ["varint, too large", (input) => input.varint(), "\xff".repeat(8) + "\x01", ["BAD_NUMBER"]],
  ["varint, endless", (input) => input.varint(), "\x80".repeat(10), ["BAD_NUMBER"]],
];
for (const [name, read, wire, expected] of TABLE) {
  Deno.test(`a decoder reads: ${name}`, () =>
    assert.deepEqual(outcome(only(read), wire), expected));
}

Deno.test("maxRecordBytes is exact, and refuses a length before its bytes come", () => {
  const limited = (read) => only(read, { maxRecordBytes: 5 });
  const lines = limited((input) => input.line());
  assert.deepEqual(outcome(lines, "abcd\nabc\r\nabcde\n"), ["abcd", "abc", "LIMIT_EXCEEDED"]);
  assert.deepEqual(outcome(limited(counted), "3:abc4:"), ["abc", "LIMIT_EXCEEDED"]);
  assert.throws(() => only(counted).get([utf8("99999999999:")]), /"maxRecordBytes"/);
  assert.throws(() => only(counted, { maxRecordBytes: 0 }), RangeError);
});

Deno.test("a decoder can drop input, and can catch the error of a read", () => {
  const filter = reading(function* (input) {
    try {
      yield* input.expect("# ");
      yield* input.line();
    } catch {
      return yield* input.line();
    }
  });
  assert.deepEqual(outcome(filter, "# note\n#a\n# last\n"), ["#a"]);
});

Deno.test("an error comes once, after the good records, and leaves its record pending", () => {
  const filter = only(counted);
  assert.deepEqual(filter.get([utf8("1:ax:1:b")]), ["a"]);
  assert.throws(() => filter.getOne(), { code: "BAD_LENGTH" });
  assert.deepEqual(filter.get([]), []);
  assert.equal(textOf(filter.getPending()), "x:1:b");
  filter.reset();
  assert.deepEqual(filter.get([utf8("1:c")]), ["c"]);
});

function* nested(input) {
  const items = [];
  for (let count = yield* input.varint(); count > 0; count--) items.push(yield* nested(input));
  return items;
}

Deno.test("no value is decoded twice, at one byte a chunk", () => {
  let calls = 0;
  const filter = reading(function* value(input) {
    calls++;
    const items = [];
    for (let count = +(yield* input.line()); count > 0; count--) items.push(yield* value(input));
    return items;
  });
  const [record] = feed(filter, eachByte(utf8(`100\n${`50\n${"0\n".repeat(50)}`.repeat(100)}`)));
  assert.deepEqual([record.length, record[99].length, calls], [100, 50, 1 + 100 + 5000]);
});

Deno.test("nesting too deep for the stack is a FilterError", () => {
  const wire = new Uint8Array(200_000).fill(1);
  for (const chunks of [[wire], split(wire, [500])]) {
    assert.throws(() => feed(reading(nested), chunks), {
      name: "FilterError",
      message: /too deep/,
    });
  }
});

Deno.test("long records read the same in large and small chunks, and stay exactly pending", () => {
  const filter = defineFilter({
    *decode(input) {
      const fields = [];
      for (let field; (field = yield* input.until("\r\n")) !== ".";) {
        fields.push(field.startsWith("$") ? yield* input.text(+field.slice(1)) : field);
      }
      return fields;
    },
    encode: (fields) =>
      fields.map((field, index) =>
        index % 2 ? `$${utf8(field).length}\r\n${field}` : `${field}\r\n`
      )
        .concat(".\r\n"),
  });
  const field = fc.tuple(fc.constantFrom("ab", "é", "x\n"), fc.oneof(fc.nat(20), fc.nat(1500)))
    .map(([text, count]) => text.repeat(count));
  const sizes = fc.array(
    fc.oneof(fc.integer({ min: 1, max: 30 }), fc.integer({ min: 1024, max: 4000 })),
    { minLength: 1 },
  );
  check(
    fc.property(fc.array(fc.array(field)), sizes, (records, sizes) => {
      const wire = join(filter.put(records));
      const copy = filter.clone();
      const read = [];
      let [used, fed] = [0, 0];
      for (const chunk of split(wire, sizes)) {
        for (const record of copy.get([chunk])) {
          read.push(record);
          used += join(filter.put([record])).length;
        }
        assert.equal(
          join(copy.getPending()).join(),
          wire.subarray(used, fed += chunk.length).join(),
        );
      }
      assert.deepEqual(read, records);
      assert.deepEqual(filter.clone().get(split(wire, sizes)), records);
    }),
    40,
  );
});

Deno.test("encode joins strings, passes bytes uncopied, and refuses anything else", () => {
  const filter = reading(nested);
  const body = utf8("body");
  const chunks = filter.put([["é", "a", body, "", "z"], "text", new Set(["!"])]);
  assert.deepEqual(chunks.map(textOf), ["éa", "body", "z", "text", "!"]);
  assert.equal(chunks[1], body);
  assert.throws(() => filter.put([[5]]), /piece of type number/);
  assert.throws(() => filter.put([undefined]), /piece of type undefined/);
  assert.throws(() => filter.put(["\ud800"]), { code: "UNWRITABLE" });
});

Deno.test("the easy mistakes in a decoder are errors that name them", () => {
  const fault = (decode) => () => readAll(reading(decode), [utf8("a\n")]);
  assert.throws(
    fault(function* (input) {
      yield input.line();
    }),
    /must use yield\*/,
  );
  assert.throws(
    // deno-lint-ignore require-yield
    fault(function* (input) {
      return input.line();
    }),
    /Is a yield\* missing/,
  );
  assert.throws(fault(() => "a"), /must be a generator/);
  assert.throws(
    fault(async function* (input) {
      yield* input.line();
    }),
    /must be a generator/,
  );
  assert.throws(
    fault(function* (input) {
      yield* input.bytes("1");
    }),
    /must be a number/,
  );
  assert.throws(
    fault(function* (input) {
      yield* input.until("");
    }),
    /empty delimiter/,
  );
  assert.throws(
    fault(function* (input) {
      yield* input.uint(9);
    }),
    /1 to 8/,
  );
  assert.throws(() => defineFilter({ decode: nested }), /"decode" and "encode"/);
});

Deno.test("text that looks like a number is given exactly as it came", () => {
  const texts = ["0", "7", "00", "007", "10", "9999999", "12345678", "-1", "1.0", "1/", "9:", ""];
  const filter = defineFilter({
    *decode(input) {
      return yield* input.line();
    },
    encode: (text) => `${text}\n`,
  });
  assert.deepEqual(filter.get(filter.put(texts)), texts);
});

Deno.test("a read with no yield* is an error, even beside one that has it", () => {
  const filter = defineFilter({
    *decode(input) {
      const text = yield* input.text(1);
      input.expect(",");
      return text;
    },
    encode: String,
  });
  assert.throws(() => filter.get([new TextEncoder().encode("a,b,")]), /Is a yield\* missing/);
});
