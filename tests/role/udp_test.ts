import assert from "node:assert/strict";
import {
  connectUdp,
  defineFilter,
  LineFilter,
  RequestClient,
  serveTcp,
  serveUdp,
  StreamFilter,
} from "../../mod.ts";
import { pattern, same, utf8 } from "../support/bytes.ts";
import { cert, key } from "../support/certificate.ts";
import { udpSocket } from "../support/messages.ts";
import { captured, leakTest, LOOPBACK, until } from "../support/net.ts";

const strictLines = () => new LineFilter({ requireTerminator: true });

async function echo(wheel) {
  for await (const record of wheel) await wheel.send(record);
}

async function numberLines(wheel) {
  let count = 0;
  for await (const line of wheel) await wheel.send(`${++count} ${line}`);
}

/** A server whose errors are collected. */
async function serve(options, handler) {
  const errors = [];
  const server = await serveUdp({ onError: (error) => errors.push(error), ...options }, handler);
  return Object.assign(server, { errors });
}

for (const hostname of [LOOPBACK, "::1"]) {
  leakTest(
    `the largest datagram arrives whole, and a larger record fails (${hostname})`,
    async () => {
      const filter = new StreamFilter();
      await using server = await serve({ hostname, filter }, echo);
      await using wheel = await connectUdp({ ...server.addr, filter });
      await assert.rejects(wheel.send(pattern(65508)), { code: "EMSGSIZE" });
      await wheel.send(pattern(65507));
      assert.ok(same(await wheel.receive(), pattern(65507)));
      assert.deepEqual(wheel.remoteAddr, server.addr);
      assert.deepEqual([...server.wheels.values()][0].remoteAddr, wheel.localAddr);
    },
  );
}

Deno.test("UDP needs only --allow-net", { permissions: { net: [LOOPBACK] } }, async () => {
  await using server = await serve({}, echo);
  await using wheel = await connectUdp({ port: server.addr.port });
  await wheel.send("hello");
  assert.equal(await wheel.receive(), "hello");
});

leakTest("a name, or another spelling of an address, reaches the server", async () => {
  for (const [listensOn, hostname] of [[LOOPBACK, "localhost"], ["::1", "[0:0:0:0:0:0:0:1]"]]) {
    await using server = await serve({ hostname: listensOn }, echo);
    await using wheel = await connectUdp({ hostname, port: server.addr.port });
    await wheel.send("hello");
    assert.equal(await wheel.receive(), "hello");
  }
});

leakTest("each record is one datagram, whatever chunks its filter returns", async () => {
  await using peer = await udpSocket();
  const filter = defineFilter({ *decode() {}, encode: (word) => word && ["<", utf8(word), ">"] });
  await using wheel = await connectUdp({ port: peer.port, filter });
  wheel.put("a", "", "b");
  assert.deepEqual(await peer.nextTexts(3), ["<a>", "", "<b>"]);
});

leakTest("a small record does not keep a large buffer", async () => {
  await using peer = await udpSocket();
  await using wheel = await connectUdp({ port: peer.port, filter: new StreamFilter() });
  await peer.send(wheel.localAddr, "abc");
  assert.equal((await wheel.receive()).buffer.byteLength, 3);
});

leakTest("a client ignores datagrams from other sources", async () => {
  await using peer = await udpSocket();
  await using stranger = await udpSocket();
  await using wheel = await connectUdp({ port: peer.port });
  await stranger.send(wheel.localAddr, "forged");
  await peer.send(wheel.localAddr, "true");
  assert.equal(await wheel.receive(), "true");
});

leakTest("a loop that only sends lets timers run", async () => {
  await using peer = await udpSocket();
  await using wheel = await connectUdp({ port: peer.port, highMark: 1 });
  let hasFired = false;
  setTimeout(() => hasFired = true);
  for (let count = 0; !hasFired; count++) {
    assert.ok(count < 50_000, "the timer never fired");
    await wheel.send("x");
  }
});

leakTest("each peer has a wheel of its own", async () => {
  await using server = await serve({}, numberLines);
  await using one = await udpSocket();
  await using other = await udpSocket();
  await one.send(server.addr, "a", "b");
  await other.send(server.addr, "c");
  assert.deepEqual(await one.nextTexts(2), ["1 a\r\n", "2 b\r\n"]);
  assert.deepEqual(await other.nextTexts(1), ["1 c\r\n"]);
  assert.equal(server.wheels.size, 2);
});

leakTest("a cut datagram is reported and dropped, and one may hold several records", async () => {
  await using server = await serve({ filter: strictLines }, numberLines);
  await using peer = await udpSocket();
  await peer.send(server.addr, "cut", "a\nb\n", "", "c\n");
  assert.deepEqual(await peer.nextTexts(3), ["1 a\r\n", "2 b\r\n", "3 c\r\n"]);
  assert.deepEqual(server.errors.map((error) => error.code), ["TRUNCATED"]);
});

leakTest(
  "an idle peer's loop ends with no error, and its next datagram starts afresh",
  async () => {
    await using server = await serve({ idleTimeout: 100 }, async (wheel) => {
      await numberLines(wheel);
      await wheel.send("bye");
    });
    await using peer = await udpSocket();
    for (const line of ["a", "b"]) {
      await peer.send(server.addr, line);
      assert.deepEqual(await peer.nextTexts(2), [`1 ${line}\r\n`, "bye\r\n"]);
    }
    assert.deepEqual([server.errors, server.wheels.size], [[], 0]);
  },
);

leakTest("a handler that is stuck does not keep an idle peer's place", async () => {
  await using server = await serve({ idleTimeout: 20 }, (wheel) => wheel.closed);
  await using peer = await udpSocket();
  await peer.send(server.addr, "a");
  await until(() => server.errors.length > 0);
  assert.deepEqual([server.errors[0].code, server.wheels.size], ["ETIMEDOUT", 0]);
});

leakTest("datagrams that a handler leaves unread start the next handler", async () => {
  const gate = Promise.withResolvers();
  await using server = await serve({}, async (wheel) => {
    const line = await wheel.receive();
    if (line === "a") await gate.promise;
    await wheel.send(line);
  });
  await using peer = await udpSocket();
  await using marker = await udpSocket();
  await peer.send(server.addr, "a", "b", "c");
  await marker.send(server.addr, "all have arrived");
  await marker.next();
  gate.resolve();
  assert.deepEqual(await peer.nextTexts(3), ["a\r\n", "b\r\n", "c\r\n"]);
  assert.equal(server.droppedDatagrams, 0);
});

leakTest("a handler that never reads is called once for each datagram", async () => {
  let calls = 0;
  await using server = await serve({}, (wheel) => wheel.send(`${++calls}`));
  await using peer = await udpSocket();
  await peer.send(server.addr, "", "", "");
  assert.deepEqual(await peer.nextTexts(3), ["1\r\n", "2\r\n", "3\r\n"]);
  await server.shutdown();
  assert.equal(calls, 3);
});

leakTest("peers past maxConnections are dropped and counted, with one report", async () => {
  await using server = await serve({ maxConnections: 1 }, echo);
  await using first = await udpSocket();
  await using second = await udpSocket();
  await first.send(server.addr, "in");
  await second.send(server.addr, ...Array(20).fill("out"));
  await until(() => server.droppedDatagrams === 20);
  assert.deepEqual(server.errors.map((error) => error.code), ["ENOBUFS"]);
  assert.match(server.errors[0].message, /"maxConnections"/);

  await [...server.wheels.values()][0].close();
  await second.send(server.addr, "in");
  assert.deepEqual(await second.nextTexts(1), ["in\r\n"]);
});

leakTest("a peer's queue is bounded, and what fitted is still read in order", async () => {
  const gate = Promise.withResolvers();
  await using server = await serve({ maxUnreadBytes: 35_000 }, async (wheel) => {
    await gate.promise;
    for await (const line of wheel) await wheel.send(line[0]);
  });
  await using peer = await udpSocket();
  await peer.send(server.addr, ...[..."abcde"].map((letter) => letter.repeat(10_000)));
  await until(() => server.droppedDatagrams === 2);
  gate.resolve();
  assert.deepEqual(await peer.nextTexts(3), ["a\r\n", "b\r\n", "c\r\n"]);
  assert.match(server.errors[0].message, /"maxUnreadBytes"/);
});

leakTest("bad datagrams do not flood the log, nor hide a handler's bug", async () => {
  using logged = captured();
  await using server = await serveUdp({ filter: strictLines }, async (wheel) => {
    throw new Error(await wheel.receive());
  });
  await using peer = await udpSocket();
  await peer.send(server.addr, ...Array(50).fill("cut"), "a bug\n");
  await until(() => logged.some((entry) => entry.message === "a bug"));
  assert.equal(logged.length, 2);
});

leakTest("shutdown ends the loops, sends the last replies and frees the port", async () => {
  const server = await serve({}, async (wheel) => {
    await echo(wheel);
    await wheel.send("bye");
  });
  await using peer = await udpSocket();
  await peer.send(server.addr, "a");
  await peer.next();
  await server.shutdown();
  assert.deepEqual([await peer.nextTexts(1), server.errors], [["bye\r\n"], []]);
  await (await serve({ port: server.addr.port }, echo)).shutdown();
});

leakTest("a handler may await shutdown", async () => {
  await using server = await serve({}, async (wheel) => {
    await server.shutdown();
    await wheel.send("stopped");
  });
  await using peer = await udpSocket();
  await peer.send(server.addr, "stop");
  assert.deepEqual(await peer.nextTexts(1), ["stopped\r\n"]);
});

leakTest("a port that is taken or impossible is an error", async () => {
  await using taken = await udpSocket();
  await assert.rejects(serve({ port: taken.port }, echo), {
    operation: "listen",
    code: "EADDRINUSE",
  });
  await assert.rejects(serve({ port: 70000 }, echo), /port/);
  await assert.rejects(connectUdp({ port: 0 }), /port/);
  await assert.rejects(connectUdp({}), /without a port/);
});

leakTest("options that need a stream are refused", async () => {
  await using peer = await udpSocket();
  const idOf = (line) => line;
  for (
    const option of [{ tls: { cert, key } }, { tls: true }, { cert, key }, { requestCert: true }]
  ) {
    await assert.rejects(serveUdp(option, echo), TypeError);
    await assert.rejects(connectUdp({ port: peer.port, ...option }), TypeError);
    assert.throws(
      () => new RequestClient({ transport: "udp", port: peer.port, idOf, ...option }),
      TypeError,
    );
  }
  await assert.rejects(serveUdp({ proxyProtocol: true }, echo), /"proxyProtocol" with UDP/);
  await assert.rejects(connectUdp({ port: peer.port, proxyProtocol: true }), /"proxyProtocol"/);
  await assert.rejects(serveTcp({ transport: "udp" }, echo), /serveUdp/);

  const wheel = await connectUdp({ port: peer.port, onError() {} });
  await assert.rejects(wheel.startTls(), { code: "ENOTSUP" });
});

leakTest("RequestClient matches replies by id, and outlives lost and bad ones", async () => {
  await using peer = await udpSocket();
  const options = { transport: "udp", port: peer.port, filter: strictLines, onError() {} };
  assert.throws(() => new RequestClient(options), /idOf/);
  await using client = new RequestClient({ ...options, idOf: (line) => line.split(" ")[0] });

  const replies = Promise.all([client.request("1 ping"), client.request("2 ping")]);
  const [first, second] = [await peer.next(), await peer.next()];
  assert.deepEqual([first.text, second.text], ["1 ping\r\n", "2 ping\r\n"]);
  await assert.rejects(client.request("3 lost", { timeout: 10 }), { code: "ETIMEDOUT" });
  await assert.rejects(client.request(`4 ${"x".repeat(70_000)}`), { code: "EMSGSIZE" });
  await peer.send(first.source, "1 cut", "2 second\n", "1 first\n");
  assert.deepEqual(await replies, ["1 first", "2 second"]);
});
