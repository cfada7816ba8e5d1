// connectTcp and keepConnected, and the options that all the clients take.
import assert from "node:assert/strict";
import {
  connectTcp,
  keepConnected,
  LineFilter,
  RequestClient,
  serveTcp,
  TcpClient,
} from "../../mod.ts";
import { cert, key, trust } from "../support/certificate.ts";
import { captured, freePort, leakTest, LOOPBACK, tempDir, until } from "../support/net.ts";

const QUICKLY = { minDelay: 1, maxDelay: 2 };

class Client extends TcpClient {
  handleInboundData() {}
  handleConnectError() {}
}

async function echo(wheel) {
  for await (const line of wheel) await wheel.send(line);
}

/** A server whose handler also gets the number of its connection, from 1. */
async function serveCounting(handler) {
  const server = await serveTcp({ onError() {} }, (wheel) => handler(wheel, ++server.count));
  return Object.assign(server, { count: 0 });
}

leakTest("connectTcp connects over TCP, TLS and a Unix socket, with one filter", async () => {
  using dir = tempDir();
  await using plain = await serveTcp({}, echo);
  await using secure = await serveTcp({ tls: { cert, key } }, echo);
  await using local = await serveTcp({ path: `${dir.path}/socket` }, echo);
  const filter = new LineFilter({ requireTerminator: true });
  const places = [plain.addr, { port: secure.addr.port, tls: trust }, local.addr];
  const wheels = await Promise.all(places.map((place) => connectTcp({ ...place, filter })));
  for (const wheel of wheels) {
    await wheel.send("hello");
    assert.equal(await wheel.receive(), "hello");
    await wheel.close();
  }
  assert.deepEqual(wheels.map((wheel) => wheel.tls !== undefined), [false, true, false]);
});

leakTest("connectTcp passes on the options of a wheel, and its signal outlasts it", async () => {
  await using server = await serveCounting(echo);
  const silent = await connectTcp({ ...server.addr, readTimeout: 20 });
  await assert.rejects(silent.receive(), /"readTimeout"/);

  const controller = new AbortController();
  const wheel = await connectTcp({ ...server.addr, signal: controller.signal });
  const aborted = assert.rejects(wheel.receive(), { code: "ECANCELED" });
  controller.abort();
  await aborted;
});

leakTest("connectTcp rejects with why, and leaves no socket open", async () => {
  await using server = await serveCounting(echo);
  const port = freePort();
  await assert.rejects(connectTcp({ port }), { code: "ECONNREFUSED", message: RegExp(`:${port}`) });
  await assert.rejects(connectTcp({ ...server.addr, highMark: -1 }), RangeError);
  await assert.rejects(connectTcp({ ...server.addr, signal: AbortSignal.abort() }), {
    code: "ECANCELED",
  });
});

Deno.test("every client refuses options that it would ignore", async () => {
  const port = freePort();
  const cases = [
    [{ port, caCerts: [cert] }, /outside "tls"/],
    [{ port, tls: { minVersion: "TLSv1.3" } }, /"minVersion"/],
  ];
  for (const [options, message] of cases) {
    assert.throws(() => new Client().connect(options), message);
  }
  cases.push([{ port, host: LOOPBACK }, /"hostname"/], [{ port, transport: "udp" }, /connectUdp/]);
  for (const [options, message] of cases) {
    await assert.rejects(connectTcp(options), message);
    await assert.rejects(keepConnected(options, () => {}), message);
  }
  assert.throws(() => new Client({ tls: true }), /"tls"/);
  await assert.rejects(keepConnected({ port }), /keepConnected\(\{ port \}, handler\)/);
  await assert.rejects(keepConnected({ port, reconnect: { minDelay: 0 } }, () => {}), RangeError);
});

/** Each connects with the options, and resolves to the first line from the server. */
const FIRST_LINE = {
  async connectTcp(options) {
    await using wheel = await connectTcp(options);
    return await wheel.receive();
  },
  async keepConnected(options) {
    let line;
    await keepConnected({ ...options, reconnect: { maxAttempts: 1 } }, async (wheel) => {
      line = await wheel.receive();
      await wheel.close();
    });
    return line;
  },
  async RequestClient(options) {
    await using client = new RequestClient(options);
    return await client.request("hello");
  },
  async TcpClient({ handshakeTimeout, trace, ...options }) {
    const { promise, resolve } = Promise.withResolvers();
    await using client = new Client({ handshakeTimeout, trace });
    client.handleInboundData = resolve;
    await client.connect(options);
    return await promise;
  },
};

for (const [name, firstLine] of Object.entries(FIRST_LINE)) {
  leakTest(`${name} presents a client certificate, and traces the plaintext`, async () => {
    await using server = await serveTcp(
      { tls: { cert, key, clientCaCerts: [cert] } },
      (wheel) => wheel.send(wheel.tls.peerCertificate.subject),
    );
    let bytesIn = 0;
    const trace = (direction, bytes) => bytesIn += direction === "in" ? bytes.length : 0;
    const line = await firstLine({ port: server.addr.port, tls: { ...trust, cert, key }, trace });
    assert.deepEqual([line, bytesIn], ["CN=localhost", "CN=localhost\r\n".length]);
  });

  leakTest(`${name} gives up on a silent TLS server after handshakeTimeout`, async () => {
    using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
    const options = { port: listener.addr.port, tls: trust, handshakeTimeout: 20 };
    await assert.rejects(firstLine(options), /20 ms \("handshakeTimeout"\)/);
  });

  Deno.test(`${name} turns TCP keep-alive on`, { ignore: Deno.build.os !== "linux" }, async () => {
    // In this table a socket's timer is of kind 02 while keep-alive is waiting.
    const hasTimer = (port) =>
      Deno.readTextFileSync("/proc/net/tcp").split("\n").some((row) => {
        const [, local, , , , timer] = row.trim().split(/\s+/);
        return parseInt(local?.split(":")[1], 16) === port && timer.startsWith("02");
      });
    await using server = await serveTcp({}, async (wheel) => {
      await until(() => hasTimer(wheel.remoteAddr.port));
      wheel.put("on");
    });
    assert.equal(await firstLine({ port: server.addr.port, keepAlive: true }), "on");
  });
}

leakTest("keepConnected runs the handler on each connection, until it closes one", async () => {
  await using server = await serveCounting(async (wheel, count) => {
    wheel.put(`${await wheel.receive()} ${count}`);
  });
  const lines = [];
  const reconnect = { ...QUICKLY, maxAttempts: 1 };
  await keepConnected({ ...server.addr, reconnect }, async (wheel) => {
    await wheel.send("login");
    for await (const line of wheel) {
      if (lines.push(line) === 3) await wheel.close();
    }
  });
  assert.deepEqual(lines, ["login 1", "login 2", "login 3"]);
});

leakTest("keepConnected tries until the server is there", async () => {
  const port = freePort();
  const codes = [];
  const onError = (error) => codes.push(error.code);
  const done = keepConnected({ port, reconnect: QUICKLY, onError }, (wheel) => wheel.close());
  await until(() => codes.length >= 2);
  await using _server = await serveTcp({ port }, echo);
  await done;
  assert.deepEqual(new Set(codes), new Set(["ECONNREFUSED"]));
});

leakTest("a server that accepts and drops uses up maxAttempts, but not TcpClient's", async () => {
  await using server = await serveCounting(() => {});
  const errors = [];
  const reconnect = { ...QUICKLY, maxAttempts: 3 };
  const options = { ...server.addr, reconnect, onError: (error) => errors.push(error) };
  await assert.rejects(keepConnected(options, Array.fromAsync), /before its first record/);
  assert.deepEqual([server.count, errors.length], [3, 3]);

  await using client = new Client();
  await client.connect({ ...server.addr, reconnect });
  await until(() => server.count > 10);
});

leakTest("a handler that throws fails the attempt, and a good one resets the count", async () => {
  await using server = await serveCounting((wheel, count) => {
    wheel.put(count === 3 ? "+OK" : "-ERR");
  });
  using logged = captured();
  const reconnect = { ...QUICKLY, maxAttempts: 3 };
  const done = keepConnected({ ...server.addr, reconnect }, async (wheel) => {
    if (await wheel.receive() === "+OK") return;
    await wheel.close();
    throw new Error("refused");
  });
  await assert.rejects(done, { operation: "handler", message: /refused/ });
  assert.deepEqual([server.count, logged.map(String)], [6, Array(4).fill("Error: refused")]);
});

leakTest("breaks of connections that worked for long do not add up to maxAttempts", async () => {
  // The server greets and falls silent, so each connection breaks after readTimeout.
  for (const [maxDelay, connections] of [[5, 5], [60_000, 2]]) {
    await using server = await serveCounting((wheel) => (wheel.put("hello"), echo(wheel)));
    const reconnect = { minDelay: 1, maxDelay, maxAttempts: 2 };
    const options = { ...server.addr, reconnect, onError() {} };
    const code = await keepConnected(options, async (wheel) => {
      await wheel.receive();
      if (server.count === 5) return await wheel.close();
      wheel.setTimeouts({ readTimeout: 20 });
      await Array.fromAsync(wheel);
    }).catch((error) => error.code);
    assert.deepEqual([server.count, code], [
      connections,
      connections === 2 ? "ETIMEDOUT" : undefined,
    ]);
  }
});

leakTest("a close ends keepConnected even if the connection had just broken", async () => {
  await using server = await serveCounting(echo);
  await keepConnected({ ...server.addr, idleTimeout: 10, onError() {} }, async (wheel) => {
    await wheel.closed;
    await wheel.close();
  });
  assert.equal(server.count, 1);
});

leakTest("an abort ends keepConnected at every stage, with no error", async () => {
  await using server = await serveCounting(echo);
  using logged = captured();
  const handlers = [Array.fromAsync, (wheel) => wheel.receive(), () => new Promise(() => {})];
  for (const handler of handlers) {
    for (let stage = 0; stage < 6; stage++) {
      const controller = new AbortController();
      const done = keepConnected({ ...server.addr, signal: controller.signal }, handler);
      let ticks = stage;
      await until(() => ticks-- === 0);
      controller.abort();
      await done;
    }
  }
  await keepConnected({ ...server.addr, signal: AbortSignal.abort() }, assert.fail);

  const waiting = new AbortController();
  await keepConnected({
    port: freePort(),
    reconnect: { minDelay: 60_000, maxDelay: 60_000 },
    signal: waiting.signal,
    onError: () => setTimeout(() => waiting.abort()),
  }, assert.fail);
  assert.deepEqual([...logged], []);
});

leakTest("an abort flushes what the handler has queued", async () => {
  const received = Promise.withResolvers();
  await using server = await serveCounting((wheel) =>
    Array.fromAsync(wheel).then(received.resolve)
  );
  const controller = new AbortController();
  const lines = Array(200).fill("x".repeat(50_000));
  await keepConnected({ ...server.addr, signal: controller.signal }, (wheel) => {
    wheel.put(...lines);
    controller.abort();
  });
  assert.equal((await received.promise).length, lines.length);
});

leakTest("keepConnected logs a failure with the peer's address", async () => {
  await using server = await serveCounting(() => {});
  using _restore = captured();
  const sources = [];
  console.error = (source) => sources.push(source);
  const reconnect = { ...QUICKLY, maxAttempts: 2 };
  await assert.rejects(keepConnected({ ...server.addr, reconnect }, Array.fromAsync));
  assert.equal(sources.length, 1);
  assert.ok(sources[0].includes(`${LOOPBACK}:${server.addr.port}`));
});
