import assert from "node:assert/strict";
import {
  defineFilter,
  LineFilter,
  ReadWriteWheel,
  RequestClient,
  SendRecv,
  StreamFilter,
  SysRW,
  TcpServer,
} from "../../mod.ts";
import { join, pattern, same, textOf, utf8 } from "../support/bytes.ts";
import { closeOf, WEB_SOCKET_KINDS, webSocketPair } from "../support/messages.ts";
import { FLOOD, freePort, LOOPBACK, until } from "../support/net.ts";

const KIB = 1024;

/** Runs `body` for each kind of WebSocket. `open` makes a wheel on one, with a peer to talk to. */
function testEachKind(name, body) {
  for (const kind of WEB_SOCKET_KINDS) {
    Deno.test(`${name} (${kind})`, async () => {
      await using pairs = new AsyncDisposableStack();
      const connect = async (use) => pairs.use(await webSocketPair(kind, use));
      async function open(options = {}, atOnce = () => {}) {
        const errors = [];
        const pair = await connect((handle) => {
          const onError = (error) => errors.push(error);
          const wheel = new ReadWriteWheel({ handle, onError, ...options });
          atOnce(wheel);
          return wheel;
        });
        pairs.defer(() => pair.result.destroy());
        return { wheel: pair.result, handle: pair.handle, peer: pair.peer, errors };
      }
      await body({ open, connect });
    });
  }
}

testEachKind("each record is one message, even before the socket is open", async ({ open }) => {
  const filter = defineFilter({ *decode() {}, encode: (word) => ["<", utf8(word), ">"] });
  const { wheel, peer } = await open({ filter }, (wheel) => wheel.put("a", "b", "c"));
  await wheel.close();
  assert.equal((await peer.closed).code, 1000);
  assert.deepEqual(peer.messages, ["<a>", "<b>", "<c>"].map(utf8));
});

testEachKind("text: true sends text messages", async ({ open }) => {
  const { wheel, peer } = await open({ driver: new SendRecv({ text: true }) });
  wheel.put("東京", "👋");
  await wheel.close();
  await peer.closed;
  assert.deepEqual(peer.messages, ["東京\r\n", "👋\r\n"]);
});

testEachKind(
  "text and binary messages are read in order, and a bad one is dropped",
  async ({ open }) => {
    const { wheel, peer, errors } = await open({
      filter: new LineFilter({ requireTerminator: true }),
    });
    for (const message of [utf8("1\n"), "東\n2\n", "cut", "", utf8("3\n")]) {
      peer.socket.send(
        message,
      );
    }
    peer.socket.close();
    assert.deepEqual(await Array.fromAsync(wheel), ["1", "東", "2", "3"]);
    assert.deepEqual(errors.map((error) => error.code), ["TRUNCATED"]);
  },
);

testEachKind("SysRW makes a byte stream of the messages", async ({ open }) => {
  const { wheel, peer } = await open({ driver: new SysRW({ blockSize: 4 }) });
  for (const message of ["one li", "", utf8("ne\nand a"), "nother\n"]) peer.socket.send(message);
  assert.deepEqual([await wheel.receive(), await wheel.receive()], ["one line", "and another"]);
  const long = "x".repeat(200 * KIB);
  wheel.put(long, "end");
  await wheel.close();
  await peer.closed;
  assert.equal(textOf(peer.messages), `${long}\r\nend\r\n`);
});

testEachKind("send waits for a peer that does not read, and close delivers", async ({ open }) => {
  const { wheel, handle, peer } = await open({ filter: new StreamFilter() });
  peer.socket.pause();
  const content = pattern(FLOOD);
  let offset = 0, mostBuffered = 0;
  const sending = (async () => {
    while (offset < content.length) {
      await wheel.send(content.subarray(offset, offset += 64 * KIB));
      mostBuffered = Math.max(mostBuffered, handle.bufferedAmount);
    }
    await wheel.close();
  })();
  await until(() => handle.bufferedAmount > 0 && wheel.queuedOctets > 0);
  assert.ok(offset < content.length);
  peer.socket.resume();
  await sending;
  await peer.closed;
  assert.ok(mostBuffered < 1024 * KIB, `${mostBuffered} bytes were buffered`);
  assert.ok(same(join(peer.messages), content));
});

testEachKind("writeTimeout ends a wheel whose peer has stopped reading", async ({ open }) => {
  const { wheel, peer } = await open({ filter: new StreamFilter(), writeTimeout: 100 });
  peer.socket.pause();
  wheel.put(...Array(FLOOD / (64 * KIB)).fill(new Uint8Array(64 * KIB)));
  await assert.rejects(wheel.flush(), (error) => error.code === "ETIMEDOUT" && error.unsent > 0);
});

testEachKind("close rejects if the connection breaks before all is delivered", async ({ open }) => {
  const { wheel, handle, peer } = await open({ filter: new StreamFilter() });
  peer.socket.pause();
  wheel.put(new Uint8Array(FLOOD));
  const closing = wheel.close();
  await until(() => handle.bufferedAmount > 0);
  peer.socket.terminate();
  await assert.rejects(closing, { code: "ECONNRESET" });
});

testEachKind(
  "an abnormal close is an error with its code, after the last record",
  async ({ open }) => {
    const { wheel, peer } = await open();
    peer.socket.send("last");
    peer.socket.close(4001, "not logged in");
    assert.equal(await wheel.receive(), "last");
    const error = await Array.fromAsync(wheel).catch((error) => error);
    assert.match(error.message, /code 4001: "not logged in"/);
    assert.deepEqual([error.code, error.cause.closeCode], ["ECONNRESET", 4001]);
  },
);

testEachKind("a connection that is dropped has the code 1006", async ({ open }) => {
  const { wheel, peer } = await open();
  peer.socket.terminate();
  await assert.rejects(Array.fromAsync(wheel), (error) => error.cause.closeCode === 1006);
});

testEachKind("a page that is left ends the loop with no error", async ({ open }) => {
  const { wheel, peer, errors } = await open();
  peer.socket.close(1001);
  assert.deepEqual([await Array.fromAsync(wheel), errors], [[], []]);
});

testEachKind("a record for a socket that has closed is reported", async ({ open }) => {
  const { wheel, handle, peer } = await open();
  peer.socket.close();
  await closeOf(handle);
  wheel.put("late");
  await assert.rejects(wheel.flush(), { code: "EPIPE", unsent: 6 });
});

testEachKind(
  "unread input past its bound fails the wheel, though nothing reads",
  async ({ open }) => {
    for (const message of ["x".repeat(KIB), ""]) {
      const { wheel, peer, errors } = await open({ maxUnreadBytes: 4 * KIB });
      for (let count = 0; count < 50; count++) peer.socket.send(message);
      await wheel.closed;
      assert.deepEqual(errors.map((error) => error.code), ["ENOBUFS"]);
      assert.match(errors[0].message, /"maxUnreadBytes"/);
      assert.notEqual((await peer.closed).code, 1000);
    }
  },
);

testEachKind("one message may be larger than the bound", async ({ open }) => {
  const { wheel, peer } = await open({ filter: new StreamFilter(), maxUnreadBytes: KIB });
  peer.socket.send(pattern(300 * KIB));
  assert.ok(same(await wheel.receive(), pattern(300 * KIB)));
});

testEachKind(
  "shutdownOutput delivers, then closes the socket and ends the loop",
  async ({ open }) => {
    const { wheel, peer } = await open();
    wheel.put("bye");
    await wheel.shutdownOutput();
    assert.deepEqual([await Array.fromAsync(wheel), (await peer.closed).code], [[], 1000]);
    assert.deepEqual(peer.messages.map(textOf), ["bye\r\n"]);
  },
);

testEachKind(
  "a slow peer that keeps sending gets everything, or close rejects",
  async ({ open }) => {
    const { wheel, handle, peer } = await open({ filter: new StreamFilter() });
    peer.socket.pause();
    wheel.put(...Array(8).fill(new Uint8Array(32 * KIB)));
    const closing = wheel.close().then(() => "delivered", (error) => error.code);
    await until(() => handle.readyState > WebSocket.OPEN);
    await new Promise((resolve) => peer.socket.send("still here", resolve));
    peer.socket.resume();
    await peer.closed;
    if (await closing === "delivered") assert.equal(peer.messages.length, 8);
    else assert.equal(await closing, "ECONNRESET");
  },
);

testEachKind("close does not wait long for a peer that never confirms it", async ({ open }) => {
  const { wheel, peer, errors } = await open({ lingerTimeout: 10 });
  peer.socket.pause();
  wheel.put("bye");
  await wheel.close();
  assert.deepEqual(errors, []);
});

testEachKind("a change of binaryType is an error, not an empty message", async ({ open }) => {
  const { wheel, handle, peer } = await open();
  handle.binaryType = "blob";
  peer.socket.send(utf8("hello"));
  await assert.rejects(wheel.receive(), /"binaryType"/);
});

testEachKind("a role adopts a WebSocket", async ({ connect }) => {
  class Shout extends TcpServer {
    handleInboundData(line, wheelId) {
      this.wheels.get(wheelId).put(line.toUpperCase());
    }
  }
  const server = new Shout();
  const { peer } = await connect((socket) =>
    server.adopt(socket, { driver: new SendRecv({ text: true }) })
  );
  peer.socket.send("a\nb");
  await until(() => peer.messages.length === 2);
  await server.shutdown();
  assert.deepEqual([peer.messages, (await peer.closed).code], [["A\r\n", "B\r\n"], 1000]);
});

testEachKind("RequestClient sends each request as a message", async ({ connect }) => {
  const idOf = (line) => line.split(" ")[0];
  const { result, peer } = await connect((handle) => new RequestClient({ handle, idOf }));
  await using client = result;
  const replies = Promise.all([client.request("1 ping"), client.request("2 ping")]);
  await until(() => peer.messages.length === 2);
  peer.socket.send("2 second");
  peer.socket.send("1 first");
  assert.deepEqual(await replies, ["1 first", "2 second"]);
});

Deno.test("a wheel that is closed before its server's socket has opened still closes it", async () => {
  await using pair = await webSocketPair(
    "Deno.upgradeWebSocket",
    (handle) => new ReadWriteWheel({ handle }).close(),
  );
  await pair.result;
  assert.equal((await pair.peer.closed).code, 1000);
});

Deno.test("a WebSocket that cannot connect fails what was queued for it", async () => {
  const handle = new WebSocket(`ws://${LOOPBACK}:${freePort()}`);
  const wheel = new ReadWriteWheel({ handle });
  wheel.put("hello");
  await assert.rejects(wheel.flush(), { code: "ECONNREFUSED", unsent: 7 });

  const late = new ReadWriteWheel({ handle });
  await assert.rejects(late.receive(), { code: "ENOTCONN" });
});
