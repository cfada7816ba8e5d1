// RequestClient: replies of several records, and the deadline for a reply that is owed.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { LineFilter, RequestClient, serveTcp, StreamFilter } from "../../mod.ts";
import { utf8 } from "../support/bytes.ts";
import { captured, FLOOD, leakTest, until } from "../support/net.ts";
import { outcome, scripted } from "../support/scripted_client.ts";

const toEnd = { until: (line) => line.endsWith("END") };

Deno.test("requestAll is pipelined with other requests, and notices stay out of it", async () => {
  const notices = [];
  await using test = scripted({
    isReply: (line) => !line.startsWith("!"),
    onRecord: (line) => notices.push(line),
  });
  const { client } = test;
  const replies = [
    client.requestAll("a", toEnd),
    client.request("b"),
    client.requestAll("c", toEnd),
  ];
  assert.deepEqual([await test.next(), await test.next(), await test.next()], ["a", "b", "c"]);
  test.peer.put("1", "!notice", "2", "END", "B", "END");
  assert.deepEqual(await Promise.all(replies), [["1", "2", "END"], "B", ["END"]]);
  assert.deepEqual(notices, ["!notice"]);
});

Deno.test("with idOf, the records of two replies may be interleaved", async () => {
  await using test = scripted({ idOf: (line) => line[0] });
  const replies = ["1 a", "2 b"].map((line) => test.client.requestAll(line, toEnd));
  await test.next();
  test.peer.put("2 x", "1 y", "2 END", "1 END");
  assert.deepEqual(await Promise.all(replies), [["1 y", "1 END"], ["2 x", "2 END"]]);
});

Deno.test("a reply of over maxRecords fails alone, and the rest of it is dropped", async () => {
  await using test = scripted();
  const options = { ...toEnd, maxRecords: 2 };
  const tooLong = assert.rejects(test.client.requestAll("a", options), {
    code: "LIMIT_EXCEEDED",
    message: /raise "maxRecords"/,
    records: ["1", "2"],
  });
  const justFits = test.client.requestAll("b", options);
  const oneOver = outcome(test.client.requestAll("c", options));
  await test.next();
  test.peer.put("1", "2", "3", "4", "END", "5", "END", "6", "7", "END");
  await tooLong;
  assert.deepEqual([await justFits, await oneOver], [["5", "END"], ["LIMIT_EXCEEDED", true]]);
});

Deno.test("the rest of a reply that was given up goes to no other request", async () => {
  const started = Promise.withResolvers();
  const controller = new AbortController();
  await using test = scripted({ isReply: (line) => line !== "!", onRecord: started.resolve });
  const aborted = test.client.requestAll("a", { ...toEnd, signal: controller.signal });
  const next = test.client.request("b");
  await test.next();
  test.peer.put("1", "!");
  await started.promise;
  controller.abort();
  await assert.rejects(aborted, { code: "ECANCELED", records: ["1"] });
  test.peer.put("2", "END", "B");
  assert.equal(await next, "B");
});

Deno.test("a reply that is cut short keeps the records that came", async () => {
  for (const [tail, code] of [["", "ECONNRESET"], ["half a li", "TRUNCATED"]]) {
    await using test = scripted({ filter: new LineFilter({ requireTerminator: true }) });
    const cut = assert.rejects(test.client.requestAll("a", toEnd), {
      code,
      written: true,
      records: ["row", "FATAL"],
    });
    const behind = assert.rejects(test.client.requestAll("b", toEnd), { records: undefined });
    await test.next();
    test.peer.setOutputFilter(new StreamFilter()).put(utf8(`row\nFATAL\n${tail}`));
    await test.peer.shutdownOutput();
    await Promise.all([cut, behind]);
  }
});

leakTest("the peer's last record is seen even if writing the request fails", async () => {
  const filter = new LineFilter({ maxLineBytes: 100 });
  await using server = await serveTcp({ filter, onError() {} }, async (wheel) => {
    await wheel.receive().catch(() => {});
    wheel.put("FATAL too large");
    await wheel.flush();
    wheel.destroy();
  });
  await using client = new RequestClient(server.addr);
  await assert.rejects(client.requestAll("x".repeat(FLOOD), toEnd), {
    records: ["FATAL too large"],
  });
});

Deno.test("requestAll needs an until, and one that throws fails the connection", async () => {
  await using test = scripted();
  await assert.rejects(test.client.requestAll("a"), /"until"/);
  await assert.rejects(test.client.requestAll("a", { ...toEnd, maxRecords: 0 }), RangeError);
  const broken = test.client.requestAll("b", { until: () => assert.fail("mine") });
  const behind = outcome(test.client.request("c"));
  test.peer.put(await test.next());
  await assert.rejects(broken, /mine/);
  assert.deepEqual(await behind, ["ERR_ASSERTION", true]);
});

Deno.test("readTimeout runs only while a reply is owed", async () => {
  await using test = scripted({ readTimeout: 200 });
  const reply = test.client.request("a");
  test.peer.put(await test.next());
  assert.equal(await reply, "a");
  await test.client.send("no reply");
  await delay(350);
  await assert.rejects(test.client.request("b"), {
    code: "ETIMEDOUT",
    message: /"readTimeout"/,
    written: true,
  });
});

Deno.test("readTimeout is not put off by further requests", async () => {
  await using test = scripted({ readTimeout: 30 });
  let result;
  outcome(test.client.request("a")).then((value) => result = value);
  await until(async () => {
    outcome(test.client.request("again"));
    await delay(2);
    return result;
  });
  assert.deepEqual(result, ["ETIMEDOUT", true]);
});

Deno.test("readTimeout does not count the time that a request takes to write", async () => {
  await using test = scripted({ readTimeout: 200 });
  const reply = test.client.request("x".repeat(500_000));
  await delay(350);
  test.peer.put(`${(await test.next()).length}`);
  assert.equal(await reply, "500000");
});

leakTest("after a readTimeout the next request makes a new connection", async () => {
  let connections = 0;
  await using server = await serveTcp({ onError() {} }, async (wheel) => {
    const isDead = ++connections === 1;
    for await (const line of wheel) if (!isDead) wheel.put(line);
  });
  await using client = new RequestClient({ ...server.addr, readTimeout: 200 });
  assert.deepEqual(await outcome(client.request("a")), ["ETIMEDOUT", true]);
  assert.equal(await client.request("b"), "b");
});

Deno.test("trace sees both directions", async () => {
  const seen = [];
  await using test = scripted({ trace: (direction, bytes) => seen.push(direction, bytes.length) });
  const reply = test.client.request("abc");
  await test.next();
  test.peer.put("x");
  await reply;
  assert.deepEqual(seen, ["out", 5, "in", 3]);
});

leakTest("a failure that rejects no request is logged with the peer's address", async () => {
  await using server = await serveTcp({ filter: new StreamFilter() }, (wheel) => {
    wheel.put(utf8("hello\n"), Uint8Array.of(0xff, 10));
  });
  using _restore = captured();
  const logged = Promise.withResolvers();
  console.error = logged.resolve;
  await using client = new RequestClient(server.addr);
  await client.request("a");
  assert.ok((await logged.promise).includes(`127.0.0.1:${server.addr.port}`));
});
