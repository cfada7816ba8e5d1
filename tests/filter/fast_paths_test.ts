// Each fast way to convert between bytes and text must agree with the plain way.
import assert from "node:assert/strict";
import { fromLatin1, latin1, utf16, utf8 } from "../../filter/_bytes.ts";
import { decodeText } from "../../filter/_text.ts";
import { defineFilter } from "../../filter/define.ts";
import { LineFilter } from "../../filter/line.ts";
import * as plain from "../support/bytes.ts";
import { check, fc, readAll, split } from "../support/bytes.ts";

const textOf = (...units) =>
  fc.string({ unit: fc.constantFrom(...units), maxLength: 100, size: "max" });
const ascii = textOf("a", "7", "\0", "\x7f");
const anyText = fc.oneof(ascii, textOf("a", "a", "a", "\x80", "é", "東", "😀", "\ufffd", "\ufeff"));
const chunkSizes = fc.array(fc.constantFrom(1, 7, 600, 1500, 20_000), { minLength: 1 });

Deno.test("utf8 writes what TextEncoder writes, and leaves earlier output alone", () => {
  const text = fc.oneof(anyText, anyText.map((text) => text.repeat(40)));
  check(fc.property(fc.array(text), (texts) => {
    assert.deepEqual(texts.map((text) => utf8(text)), texts.map(plain.utf8));
  }));
});

Deno.test("fromLatin1 writes one byte for each character, and then the tail", () => {
  const text = fc.oneof(ascii, textOf("a", "\x80", "\xff"), ascii.map((text) => `${text}é`));
  check(fc.property(text, fc.uint8Array(), (text, tail) => {
    assert.deepEqual(fromLatin1(text, tail), plain.join([plain.latin1(text), tail]));
  }));
});

Deno.test("latin1 and utf16 give each unit its character, before and after Buffer has loaded", () => {
  const holds = fc.property(fc.uint16Array({ maxLength: 100, size: "max" }), (units) => {
    const bytes = new Uint8Array(units.buffer);
    assert.equal(latin1(bytes), String.fromCharCode(...bytes));
    assert.equal(utf16(units, bytes, units.length), String.fromCharCode(...units));
  });
  check(holds);
  latin1(new Uint8Array(1 << 20));
  check(holds);
});

Deno.test("decodeText accepts and refuses what a strict TextDecoder does", () => {
  const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  const orNull = (decode) => {
    try {
      return decode();
    } catch {
      return null;
    }
  };
  check(fc.property(anyText, fc.uint8Array({ maxLength: 2 }), (text, suffix) => {
    const bytes = plain.join([plain.utf8(text), suffix]);
    assert.equal(orNull(() => decodeText(bytes, "text", "")), orNull(() => strict.decode(bytes)));
  }));
});

Deno.test("lines that are decoded in batches equal lines that are decoded one by one", () => {
  const defined = defineFilter({
    *decode(input) {
      return yield* input.line();
    },
    encode: (line) => `${line}\n`,
  });
  const manyLines = fc.array(anyText, { maxLength: 300, size: "max" });
  check(
    fc.property(manyLines, chunkSizes, (lines, sizes) => {
      const chunks = split(plain.utf8(lines.map((line) => `${line}\r\n`).join("")), sizes);
      assert.deepEqual(readAll(new LineFilter(), chunks), lines);
      assert.deepEqual(readAll(defined.clone(), chunks), lines);
    }),
    30,
  );
});
