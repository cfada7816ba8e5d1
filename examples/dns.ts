// A small authoritative DNS server (RFC 1035) for the names in a table.
//
//   deno run --allow-net=127.0.0.1 examples/dns.ts 5300
//   dig @127.0.0.1 -p 5300 wheel.test
import { type DecoderInput, defineFilter, encodeUint, serveUdp } from "../mod.ts";

const ADDRESSES = new Map([
  ["wheel.test", ["192.0.2.1"]],
  ["pair.wheel.test", ["192.0.2.2", "192.0.2.3"]],
]);

// The bits of the header's flags (§4.1.1). The lowest four hold the response code.
const IS_RESPONSE = 0x8000;
const OPCODE = 0x7800;
const IS_AUTHORITATIVE = 0x0400;
const WANTS_RECURSION = 0x0100;
const NO_SUCH_NAME = 3;
const NOT_IMPLEMENTED = 4;

const TYPE_A = 1;
const CLASS_INTERNET = 1;
const MAX_LABEL_BYTES = 63;
const TTL_SECONDS = 60;
/** A compressed name (§4.1.4) that points at the question, which starts at byte 12. */
const NAME_OF_QUESTION = 0xc00c;

interface Query {
  id: number;
  flags: number;
  labels: Uint8Array[];
  type: number;
  class: number;
}

interface Reply {
  query: Query;
  code: number;
  addresses: string[];
}

function* decodeQuery(input: DecoderInput): Generator<unknown, Query | undefined, undefined> {
  const id = yield* input.uint(2);
  const flags = yield* input.uint(2);
  const questionCount = yield* input.uint(2);
  if (questionCount !== 1) throw new Error(`a query has one question, not ${questionCount}`);
  yield* input.bytes(6); // The counts of the other three sections.

  const labels = [];
  for (let length; (length = yield* input.uint(1)) > 0;) {
    if (length > MAX_LABEL_BYTES) throw new Error("a label is too long");
    labels.push(yield* input.bytes(length));
  }
  const query = { id, flags, labels, type: yield* input.uint(2), class: yield* input.uint(2) };
  yield* input.rest(); // Extensions, which a server may ignore.

  // Replying to a response could keep two servers talking to each other for ever.
  return flags & IS_RESPONSE ? undefined : query;
}

function* encodeReply({ query, code, addresses }: Reply): Generator<Uint8Array> {
  const uint16 = (value: number) => encodeUint(value, 2);
  const flags = IS_RESPONSE | IS_AUTHORITATIVE | (query.flags & (OPCODE | WANTS_RECURSION)) | code;
  yield* [query.id, flags, 1, addresses.length, 0, 0].map(uint16);

  for (const label of query.labels) yield* [encodeUint(label.length, 1), label];
  yield* [encodeUint(0, 1), uint16(query.type), uint16(query.class)];

  for (const address of addresses) {
    const bytes = Uint8Array.from(address.split("."), Number);
    yield* [NAME_OF_QUESTION, TYPE_A, CLASS_INTERNET].map(uint16);
    yield* [encodeUint(TTL_SECONDS, 4), uint16(bytes.length), bytes];
  }
}

function replyTo(query: Query): Reply {
  if (query.flags & OPCODE) return { query, code: NOT_IMPLEMENTED, addresses: [] };
  const name = query.labels.map((label) => String.fromCharCode(...label)).join(".");
  const addresses = ADDRESSES.get(name.toLowerCase());
  if (!addresses) return { query, code: NO_SUCH_NAME, addresses: [] };
  const wantsAddresses = query.type === TYPE_A && query.class === CLASS_INTERNET;
  return { query, code: 0, addresses: wantsAddresses ? addresses : [] };
}

const server = await serveUdp({
  port: Number(Deno.args[0] ?? 5300),
  filter: defineFilter({ decode: decodeQuery, encode: encodeReply }),
  // A resolver sends each query from a new port, so a peer is not worth keeping for long.
  idleTimeout: 1000,
}, async (wheel) => {
  for await (const query of wheel) await wheel.send(replyTo(query));
});
console.log(`Serving DNS on ${server.addr.hostname}:${server.addr.port}`);
