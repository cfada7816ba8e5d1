import { Buffer } from "node:buffer";
import * as fc from "npm:fast-check@4.11.1";

export { fc };
export const utf8 = (text) => new TextEncoder().encode(text);
export const latin1 = (text) => new Uint8Array(Buffer.from(text, "latin1"));
export const join = (chunks) => new Uint8Array(Buffer.concat(chunks));
export const textOf = (chunks) => Buffer.concat([chunks].flat()).toString();
export const latin1Of = (chunks) => Buffer.concat([chunks].flat()).toString("latin1");
export const eachByte = (bytes) => Array.from(bytes, (byte) => Uint8Array.of(byte));

/** Cuts bytes into pieces whose sizes repeat `sizes`. */
export function split(bytes, sizes) {
  const chunks = [];
  for (let at = 0, turn = 0; at < bytes.length;) {
    chunks.push(bytes.slice(at, at += sizes[turn++ % sizes.length]));
  }
  return chunks;
}

/** Feeds chunks one at a time, as a socket would, and returns every record. */
export function feed(filter, chunks) {
  return chunks.flatMap((chunk) => filter.get([chunk]));
}

/** Feeds chunks, then ends the input. */
export function readAll(filter, chunks) {
  const records = feed(filter, chunks);
  filter.end();
  return [...records, ...filter.get([]), ...filter.get([])];
}

export const check = (property, numRuns = 100) => fc.assert(property, { seed: 20261220, numRuns });
export const pieceSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

/** `length` bytes in which any shift or gap shows. */
export function pattern(length) {
  const words = new Uint32Array(Math.ceil(length / 4));
  for (let index = 0; index < words.length; index++) {
    words[index] = Math.imul(index + 1, 2654435761);
  }
  return new Uint8Array(words.buffer, 0, length);
}

export const same = (one, other) => Buffer.compare(one, other) === 0;
