import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { handlePair, LineFilter, StreamFilter } from "../../mod.ts";
import { RequestClient, RequestError } from "../../role/request_client.ts";
import { serveTcp } from "../../role/serve_tcp.ts";
import { cert, key, trust } from "../support/certificate.ts";
import { captured, freePort, leakTest, LOOPBACK, tempDir } from "../support/net.ts";
import { outcome, scripted } from "../support/scripted_client.ts";

const byId = { idOf: (line) => /^\d+/.exec(line)?.[0] };
const HUGE = "x".repeat(500_000);

async function shout(wheel) {
  for await (const line of wheel) {
    if (line === "hang up") return;
    await wheel.send(line.toUpperCase());
  }
}

Deno.test("requests are pipelined, and their replies matched in order", async () => {
  await using test = scripted();
  const replies = ["a", "b", "c"].map((line) => test.client.request(line));
  assert.deepEqual([await test.next(), await test.next(), await test.next()], ["a", "b", "c"]);
  test.peer.put("A", "B", "C");
  assert.deepEqual(await Promise.all(replies), ["A", "B", "C"]);
});

Deno.test("with idOf, replies come in any order, and other records go to onRecord", async () => {
  const others = [];
  const isReply = (line) => !line.endsWith("?");
  await using test = scripted({ ...byId, isReply, onRecord: (line) => others.push(line) });
  const replies = ["1 a", "2 b"].map((line) => test.client.request(line));
  await test.client.send("note");
  test.peer.put("news", "1 yours?", "2 B", "9 stray", "2 again", "1 A");
  assert.deepEqual(await Promise.all(replies), ["1 A", "2 B"]);
  assert.deepEqual(others, ["news", "1 yours?", "9 stray", "2 again"]);
});

Deno.test("a late reply is given to no other request", async () => {
  const others = [];
  await using test = scripted({ onRecord: (line) => others.push(line) });
  assert.deepEqual(await outcome(test.client.request("a", { timeout: 20 })), ["ETIMEDOUT", true]);
  const reply = test.client.request("b");
  assert.deepEqual([await test.next(), await test.next()], ["a", "b"]);
  test.peer.put("A", "B");
  assert.deepEqual([await reply, others], ["B", []]);
});

Deno.test("an id is not used again until its late reply has come", async () => {
  await using test = scripted({ ...byId, timeout: 20 });
  const { client } = test;
  await assert.rejects(client.request("1 a"), /over 20 ms \("timeout"\)/);
  await assert.rejects(client.request("1 b"), /id 1 again/);
  await assert.rejects(client.request("no id"), /use "send"/);
  const second = client.request("2 c", { timeout: 0 });
  assert.deepEqual([await test.next(), await test.next()], ["1 a", "2 c"]);
  test.peer.put("1 A", "2 C");
  await second;
  const third = client.request("1 d", { timeout: 0 });
  test.peer.put(`${await test.next()}!`);
  assert.equal(await third, "1 d!");
});

Deno.test("an abort rejects its own requests, and one that had not left never does", async () => {
  await using test = scripted();
  const { client } = test;
  const controller = new AbortController();
  const { signal } = controller;
  const written = client.request(HUGE, { signal }).catch((error) => error);
  const rest = [client.request("withdrawn", { signal }), client.request("kept")].map(outcome);
  await Promise.resolve();
  controller.abort("enough");
  const error = await written;
  assert.ok(error instanceof RequestError);
  assert.deepEqual([error.code, error.written, error.cause], ["ECANCELED", true, "enough"]);
  assert.deepEqual(await outcome(client.request("late", { signal })), ["ECANCELED", false]);
  assert.deepEqual([await test.next(), await test.next()], [HUGE, "kept"]);
  test.peer.put("X", "KEPT");
  assert.deepEqual(await Promise.all(rest), [["ECANCELED", false], "KEPT"]);
});

Deno.test("a loss rejects what has no reply yet, and says what was written", async () => {
  await using test = scripted();
  const all = ["a", "b", HUGE, "c"].map((line) => outcome(test.client.request(line)));
  all.push(outcome(test.client.send("d")));
  await test.next();
  test.peer.put("A");
  await test.peer.shutdownOutput();
  const [written, unwritten] = [["ECONNRESET", true], ["ECONNRESET", false]];
  assert.deepEqual(await Promise.all(all), ["A", written, written, unwritten, unwritten]);
  assert.deepEqual(await outcome(test.client.request("e")), unwritten);
});

Deno.test("a record that cannot be written fails alone, and a bad reply fails the rest", async () => {
  const errors = [];
  await using test = scripted({ onError: (error) => errors.push(error.code) });
  const all = ["a", "b\n", "c"].map((line) => outcome(test.client.request(line)));
  assert.deepEqual([await test.next(), await test.next()], ["a", "c"]);
  test.peer.put("A");
  test.peer.setOutputFilter(new StreamFilter()).put(Uint8Array.of(0xff, 10));
  const expected = ["A", ["UNWRITABLE", undefined], ["BAD_ENCODING", true]];
  assert.deepEqual([await Promise.all(all), errors], [expected, ["BAD_ENCODING"]]);
});

Deno.test("a send whose write fails rejects", async () => {
  const handle = {
    read: () => new Promise(() => {}),
    write: () => Promise.reject(new Error("no")),
  };
  await using client = new RequestClient({ handle });
  await assert.rejects(client.send("a"), { name: "RequestError", message: /no/, written: true });
});

Deno.test("onRecord may make a request or fail, and the connection goes on", async () => {
  using logged = captured();
  const replied = Promise.withResolvers();
  await using test = scripted({
    async onRecord(line) {
      if (line === "bad") throw new Error("mine");
      replied.resolve(await test.client.request("who"));
    },
  });
  test.peer.put("bad", "hello");
  test.peer.put(`${await test.next()}?`);
  assert.deepEqual([await replied.promise, logged.map(String)], ["who?", ["Error: mine"]]);
});

leakTest("it connects when first needed and after a loss, and writes nothing twice", async () => {
  const seen = [];
  await using server = await serveTcp({}, async (wheel) => {
    seen.push("connected");
    for await (const line of wheel) {
      seen.push(line);
      if (line === "hang up") return;
      wheel.put("ok");
    }
  });
  await using client = new RequestClient(server.addr);
  assert.deepEqual(await outcome(client.request("hang up")), ["ECONNRESET", true]);
  assert.equal(await client.request("again"), "ok");
  assert.deepEqual(seen, ["connected", "hang up", "connected", "again"]);
});

leakTest(
  "a refused connection rejects as unwritten, and the next request tries again",
  async () => {
    const port = freePort();
    await using client = new RequestClient({ port });
    assert.deepEqual(await outcome(client.request("a")), ["ECONNREFUSED", false]);
    await using _server = await serveTcp({ port }, shout);
    assert.equal(await client.request("b"), "B");
  },
);

leakTest("close rejects what is pending, whether or not it has connected", async () => {
  const received = Promise.withResolvers();
  await using server = await serveTcp({ onError() {} }, async (wheel) => {
    for await (const line of wheel) received.resolve(line);
  });
  for (const written of [false, true]) {
    const client = new RequestClient({ ...server.addr, timeout: 60_000 });
    const pending = outcome(client.request("a"));
    if (written) await received.promise;
    await client.close();
    assert.deepEqual(await pending, ["ECANCELED", written]);
    assert.deepEqual(await outcome(client.request("b")), ["ECANCELED", false]);
  }
});

leakTest("it speaks over TLS, a Unix socket, a Node socket and Web Streams", async () => {
  using dir = tempDir();
  await using secure = await serveTcp({ tls: { cert, key } }, shout);
  await using local = await serveTcp({ path: `${dir.path}/socket` }, shout);
  await using plain = await serveTcp({}, shout);
  const socket = net.connect(plain.addr.port, LOOPBACK);
  await once(socket, "connect");
  const { readable, writable } = await Deno.connect(plain.addr);
  const places = [
    { port: secure.addr.port, tls: trust },
    local.addr,
    { handle: socket },
    { inputHandle: readable, outputHandle: writable },
  ];
  const lines = Array.from({ length: 3000 }, (_, index) => `line ${index} ${"x".repeat(200)}`);
  for (const place of places) {
    await using client = new RequestClient({ ...place, filter: () => new LineFilter() });
    const replies = await Promise.all(lines.map((line) => client.request(line)));
    assert.equal(replies.join(), lines.join().toUpperCase());
  }
});

Deno.test("options that cannot work are refused at once", () => {
  assert.throws(() => new RequestClient({}), /just one of/);
  assert.throws(() => new RequestClient({ port: 0, handle: handlePair()[0] }), /just one of/);
  assert.throws(() => new RequestClient({ path: "a", tls: true }), /"tls"/);
  assert.throws(() => new RequestClient({ port: 0, timeout: -1 }), /"timeout"/);
});

leakTest("a handle that goes only one way is refused, since no reply could come", () => {
  for (const handle of [new ReadableStream(), new WritableStream()]) {
    assert.throws(() => new RequestClient({ handle }), /only one way/);
  }
});

leakTest("close ends output in good order after a send, though a request hangs", async () => {
  const events = [];
  const writable = new WritableStream({
    close: () => void events.push("closed"),
    abort: () => void events.push("aborted"),
  });
  const client = new RequestClient({
    handle: { readable: new ReadableStream(), writable },
    lingerTimeout: 1,
  });
  const hanging = outcome(client.request("question"));
  await client.send("notice");
  await client.close();
  assert.deepEqual([await hanging, events], [["ECANCELED", true], ["closed"]]);
});

leakTest("onConnect logs in ahead of the waiting requests, on each connection", async () => {
  const [sessions, events] = [[], []];
  await using server = await serveTcp({}, async (wheel) => {
    const seen = sessions[sessions.length] = [];
    wheel.put("welcome");
    for await (const line of wheel) {
      seen.push(line);
      wheel.put(`ok ${line}`);
      if (line === "quit") return;
    }
  });
  const lost = Promise.withResolvers();
  const client = new RequestClient({
    port: server.addr.port,
    hasGreeting: true,
    onRecord: (line) => events.push(line),
    onConnect: async ({ request }) => events.push(await request("user"), await request("pass")),
    onDisconnect: () => lost.resolve(events.push("lost")),
  });
  assert.deepEqual(await Promise.all([client.request("a"), client.request("quit")]), [
    "ok a",
    "ok quit",
  ]);
  await lost.promise;
  assert.equal(await client.request("b"), "ok b");
  await client.close();
  assert.deepEqual(sessions, [["user", "pass", "a", "quit"], ["user", "pass", "b"]]);
  const login = ["welcome", "ok user", "ok pass"];
  assert.deepEqual(events, [...login, "lost", ...login]);
});

Deno.test("when onConnect fails, the waiting requests are rejected unwritten", async () => {
  await using script = scripted({ onConnect: () => Promise.reject(new Error("bad password")) });
  await assert.rejects(script.client.request("pay"), { written: false, message: /bad password/ });
  assert.equal(await script.next(), undefined);
});

Deno.test("a newcomer's wrong options are refused by name", async () => {
  assert.throws(() => new RequestClient({ host: "a", port: 1 }), /write "hostname"/);
  await assert.rejects(serveTcp({ host: LOOPBACK }, () => {}), /write "hostname"/);
  await assert.rejects(serveTcp({ filter: LineFilter }, () => {}), /write new LineFilter\(\)/);
  assert.throws(() => new RequestClient({ port: 1, filter: { decode() {} } }), /defineFilter/);
});
