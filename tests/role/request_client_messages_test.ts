// RequestClient over UDP and WebSocket.
import assert from "node:assert/strict";
import dgram from "node:dgram";
import { once } from "node:events";
import { defineFilter, RequestClient, SendRecv, StreamFilter } from "../../mod.ts";
import { textOf } from "../support/bytes.ts";
import { leakTest, LOOPBACK } from "../support/net.ts";
import { outcome } from "../support/scripted_client.ts";

/** Each message is one JSON value. It is encoded in two chunks, which must leave as one. */
const filter = defineFilter({
  *decode(input) {
    return JSON.parse(textOf(yield* input.rest()));
  },
  encode: (value) => [Uint8Array.of(0x20), JSON.stringify(value)],
});
const idOf = (message) => message.id;

/** Replies to each datagram with the datagrams that `repliesTo` returns for its text. */
async function serveDatagrams(repliesTo) {
  const socket = dgram.createSocket("udp4");
  socket.on("message", (bytes, peer) => {
    for (const reply of repliesTo(String(bytes))) socket.send(reply, peer.port, peer.address);
  });
  await once(socket.bind(0, LOOPBACK), "listening");
  return {
    options: { transport: "udp", port: socket.address().port, filter, idOf },
    [Symbol.asyncDispose]: () => new Promise((resolve) => socket.close(resolve)),
  };
}

function serveWebSocket(onMessage) {
  const server = Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {} }, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onmessage = ({ data }) => onMessage(data, socket);
    return response;
  });
  return Object.assign(server, {
    open: () => new WebSocket(`ws://${LOOPBACK}:${server.addr.port}`),
  });
}

leakTest("over UDP each request is one datagram, and one too large fails alone", async () => {
  const seen = [];
  await using server = await serveDatagrams((text) => (seen.push(text), [text]));
  await using client = new RequestClient(server.options);
  const requests = [{ id: 1 }, { id: 2, text: "x".repeat(70_000) }, { id: 3 }];
  const [first, second, third] = await Promise.allSettled(requests.map((r) => client.request(r)));
  assert.deepEqual([first.value, second.reason.code, third.value], [{ id: 1 }, "EMSGSIZE", {
    id: 3,
  }]);
  assert.deepEqual(seen, [' {"id":1}', ' {"id":3}']);
  assert.deepEqual(await client.request({ id: 2 }), { id: 2 });
});

leakTest("a bad datagram is reported, and fails no request", async () => {
  const errors = [];
  // The filter refuses the first, and idOf throws for the second.
  await using server = await serveDatagrams((text) => ["{ cut", "null", text]);
  await using client = new RequestClient({
    ...server.options,
    onError: (error) => errors.push(error.operation),
  });
  const requests = [{ id: 1 }, { id: 2 }];
  assert.deepEqual(await Promise.all(requests.map((r) => client.request(r))), requests);
  assert.deepEqual(errors, ["filter", "handler", "filter", "handler"]);
});

leakTest("the id of a lost datagram can be used again", async () => {
  let count = 0;
  await using server = await serveDatagrams((text) => ++count === 1 ? [] : [text]);
  await using client = new RequestClient(server.options);
  assert.deepEqual(await outcome(client.request({ id: 1 }, { timeout: 20 })), ["ETIMEDOUT", true]);
  assert.deepEqual(await client.request({ id: 1 }), { id: 1 });
});

leakTest("a send of an empty datagram resolves, and later requests follow it", async () => {
  const seen = [];
  await using server = await serveDatagrams((text) => (seen.push(text), text ? [text] : []));
  await using client = new RequestClient({
    ...server.options,
    filter: new StreamFilter(),
    idOf: (bytes) => bytes[0],
  });
  await client.send(new Uint8Array(0));
  await client.request(Uint8Array.of(65));
  assert.deepEqual(seen, ["", "A"]);
});

Deno.test("UDP needs idOf and a port, and has no TLS", () => {
  const transport = "udp";
  assert.throws(() => new RequestClient({ transport, port: 1 }), /"idOf"/);
  assert.throws(() => new RequestClient({ transport, idOf, path: "a" }), /"port"/);
  assert.throws(() => new RequestClient({ transport, idOf, port: 1, tls: true }), /"tls"/);
});

Deno.test("over a WebSocket each request is one message, and a loss opens another", async () => {
  const seen = [];
  await using server = serveWebSocket((data, socket) => {
    seen.push(data);
    if (data.includes("bye")) socket.close();
    else socket.send(data);
  });
  await using client = new RequestClient({
    handle: server.open,
    driver: () => new SendRecv({ text: true }),
    filter,
  });
  assert.deepEqual(await Promise.all([1, 2, 3].map((n) => client.request(n))), [1, 2, 3]);
  assert.deepEqual(await outcome(client.request("bye")), ["ECONNRESET", true]);
  assert.equal(await client.request(4), 4);
  assert.deepEqual(seen, [" 1", " 2", " 3", ' "bye"', " 4"]);
});

Deno.test("without idOf a bad message fails the connection, or replies would shift", async () => {
  await using server = serveWebSocket((data, socket) => socket.send(data === " 1" ? "{" : data));
  const driver = new SendRecv({ text: true });
  await using client = new RequestClient({ handle: server.open(), driver, filter });
  const results = await Promise.allSettled([client.request(1), client.request(2)]);
  assert.deepEqual(results.map(({ reason }) => reason?.cause.operation), ["filter", "filter"]);
});
