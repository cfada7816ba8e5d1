import assert from "node:assert/strict";
import { defineFilter, encodeUint, encodeVarint } from "../../filter/define.ts";
import { check, eachByte, fc, join, latin1, readAll, split, textOf } from "../support/bytes.ts";

const reading = (decode, options = {}) => defineFilter({ decode, encode: (x) => x, ...options });
const safeInteger = fc.oneof(fc.nat(70_000), fc.maxSafeNat());

/** Returns the records and then the error's code, and checks that splitting changes neither. */
function outcome(filter, text) {
  const wire = latin1(text);
  const [whole, ...others] = [[wire], eachByte(wire), split(wire, [3, 1100])].map((chunks) => {
    const copy = filter.clone();
    const seen = [];
    const drain = () => {
      for (let record; (record = copy.getOne()) !== undefined;) seen.push(record);
    };
    try {
      for (const chunk of chunks) {
        copy.getOneStart([chunk]);
        drain();
      }
      copy.end();
      drain();
    } catch (error) {
      seen.push(error.code ?? error.message);
    }
    return seen;
  });
  for (const other of others) assert.deepEqual(other, whole);
  return whole;
}

/** A filter whose records are a length byte, and then a body that `decodeBody` reads. */
function framed(decodeBody, options) {
  return reading(function* (input) {
    return yield* input.within(yield* input.uint(1), decodeBody);
  }, options);
}

Deno.test("encodeUint writes what DataView writes", () => {
  check(fc.property(safeInteger, fc.boolean(), (value, littleEndian) => {
    const expected = new Uint8Array(8);
    new DataView(expected.buffer).setBigUint64(0, BigInt(value), littleEndian);
    assert.deepEqual(encodeUint(value, 8, littleEndian), expected);
  }));
});

Deno.test("uint and varint read what encodeUint and encodeVarint write", () => {
  const width = fc.integer({ min: 1, max: 8 });
  check(fc.property(safeInteger, width, fc.boolean(), (value, byteCount, littleEndian) => {
    const fitting = value % 256 ** byteCount;
    const filter = reading(function* (input) {
      return [yield* input.uint(byteCount, littleEndian), yield* input.varint()];
    });
    const wire = [encodeUint(fitting, byteCount, littleEndian), encodeVarint(value)];
    assert.deepEqual(readAll(filter, wire), [[fitting, value]]);
  }));
});

Deno.test("encodeVarint uses as few bytes as it can", () => {
  assert.deepEqual([...encodeVarint(0)], [0]);
  assert.deepEqual([...encodeVarint(127)], [0x7f]);
  assert.deepEqual([...encodeVarint(128)], [0x80, 1]);
  assert.deepEqual([...encodeVarint(268_435_455)], [0xff, 0xff, 0xff, 0x7f]);
});

Deno.test("an integer that does not fit is a RangeError", () => {
  assert.deepEqual([...encodeUint(65_535, 2)], [255, 255]);
  assert.throws(() => encodeUint(65_536, 2), { name: "RangeError", message: /0 to 65535/ });
  for (const value of [-1, 1.5, NaN, Infinity, 2 ** 53]) {
    assert.throws(() => encodeUint(value, 8), RangeError);
    assert.throws(() => encodeVarint(value), RangeError);
  }
  for (const width of [0, 9, 1.5, undefined]) assert.throws(() => encodeUint(0, width), /1 to 8/);
  assert.throws(() => encodeVarint("1"), TypeError);
});

Deno.test("within reads fields, and rest takes what is left of the body", () => {
  const filter = framed(function* (body) {
    return [yield* body.until("\0"), textOf(yield* body.rest())];
  });
  const expected = [["a", "xy"], ["", ""], "TRUNCATED"];
  assert.deepEqual(outcome(filter, "\x04a\0xy\x01\0\x03a\0"), expected);
});

Deno.test("within skips the bytes that its decoder leaves unread", () => {
  const filter = framed(function* (body) {
    return yield* body.text(1);
  });
  assert.deepEqual(outcome(filter, "\x03abc\x01d"), ["a", "d"]);
});

Deno.test("every read that passes the end of a body is BAD_LENGTH", () => {
  const reads = [
    (body) => body.bytes(3),
    (body) => body.text(3),
    (body) => body.line(),
    (body) => body.until("\n"),
    (body) => body.expect(Uint8Array.of(0x81, 0x81, 0x0a)),
    (body) => body.uint(3),
    (body) => body.varint(),
    (body) => body.within(3, function* () {}),
  ];
  for (const read of reads) {
    const filter = framed(function* (body) {
      return yield* read(body);
    });
    assert.deepEqual(outcome(filter, "\x02\x81\x81\n"), ["BAD_LENGTH"]);
    assert.throws(() => filter.get([latin1("\x02\x81\x81")]), /byte 1 .* the 2-byte body/);
    assert.deepEqual(join(filter.getPending()), latin1("\x02\x81\x81"));
  }
});

Deno.test("bodies nest, and remaining counts the innermost", () => {
  function* text(body) {
    return yield* body.text(body.remaining);
  }
  const filter = reading(function* (input) {
    return yield* input.within(yield* input.uint(2), function* (body) {
      const items = [];
      while (body.remaining > 0) items.push(yield* body.within(yield* body.uint(1), text));
      return items;
    });
  });
  assert.deepEqual(outcome(filter, "\0\x06\x02ab\0\x01c\0\0"), [["ab", "", "c"], []]);
  assert.deepEqual(outcome(filter, "\x10\0" + "\x03abc".repeat(1024)), [Array(1024).fill("abc")]);
});

Deno.test("a within that fails consumes nothing, so a decoder can try another way", () => {
  const filter = reading(function* (input) {
    try {
      yield* input.within(4, function* (body) {
        yield* body.uint(1);
        yield* body.text(1);
        yield* body.expect("!");
      });
    } catch {
      return yield* input.line();
    }
  });
  assert.deepEqual(outcome(filter, "ab!?abcdef\n"), ["abcdef"]);
});

Deno.test("a body counts toward maxRecordBytes, before it has arrived", () => {
  const filter = framed(function* (body) {
    return textOf(yield* body.rest());
  }, { maxRecordBytes: 3 });
  assert.deepEqual(outcome(filter, "\x02ab\x03"), ["ab", "LIMIT_EXCEEDED"]);
});

Deno.test("outside a body, rest reads to the end of the input", () => {
  function* decode(input) {
    return [yield* input.uint(1), textOf(yield* input.rest())];
  }
  assert.deepEqual(reading(decode).get([latin1("\x01abc")]), []);
  assert.deepEqual(outcome(reading(decode), "\x01"), [[1, ""]]);
  const long = "x".repeat(5000);
  assert.deepEqual(outcome(reading(decode, { maxRecordBytes: Infinity }), `\x01${long}`), [
    [1, long],
  ]);
  const limited = reading(decode, { maxRecordBytes: 4 });
  assert.deepEqual(outcome(limited, "\x01abc"), [[1, "abc"]]);
  assert.throws(() => limited.get([latin1("\x01abcd")]), { code: "LIMIT_EXCEEDED" });
});

Deno.test("the easy mistakes with within are errors that name them", () => {
  const read = (filter) => () => filter.get([latin1("\x01a")]);
  assert.throws(read(framed((body) => body.remaining)), /must be a generator/);
  const yieldsRead = framed(function* (body) {
    yield body.rest();
  });
  assert.throws(read(yieldsRead), /must use yield\*/);
  const lacksYield = reading(function* (input) {
    return input.within(yield* input.uint(1), function* () {});
  });
  assert.throws(read(lacksYield), /Is a yield\* missing/);
});
