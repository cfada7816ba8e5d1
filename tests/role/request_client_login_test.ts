// RequestClient: opening a connection, its greeting, and what onConnect can do.
import assert from "node:assert/strict";
import net from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { handlePair, ReadWriteWheel, RequestClient, serveTcp, SysRW } from "../../mod.ts";
import { cert, key, trust } from "../support/certificate.ts";
import { leakTest, LOOPBACK, until } from "../support/net.ts";
import { outcome, scripted } from "../support/scripted_client.ts";

async function echo(wheel) {
  for await (const line of wheel) {
    if (line === "hang up") return;
    await wheel.send(line);
  }
}

/** A server that greets, and starts TLS when asked. `seen` gets each line and how it came. */
function serveStartTls(seen, agreement = ["+OK"]) {
  return serveTcp({ onError() {} }, async (wheel) => {
    wheel.put("+OK ready");
    for await (const line of wheel) {
      seen.push(`${wheel.tls ? "secure" : "plain"} ${line}`);
      if (line === "hang up") return;
      if (line !== "STLS") {
        wheel.put("+OK");
      } else {
        wheel.put(...agreement);
        await wheel.startTls({ cert, key });
      }
    }
  });
}

Deno.test("onConnect sees a bad greeting before anything is written", async () => {
  await using test = scripted({
    hasGreeting: true,
    async onConnect({ greeting, request }) {
      if (!greeting.startsWith("+OK")) throw new Error(greeting);
      await request("AUTH secret");
    },
  });
  const refused = assert.rejects(test.client.request("STAT"), {
    message: /too many connections/,
    written: false,
  });
  test.peer.put("-ERR too many connections");
  await refused;
  assert.equal(await test.next(), undefined);
});

Deno.test("with no onConnect, requests wait for the greeting too", async () => {
  const records = [];
  await using test = scripted({ hasGreeting: true, onRecord: (line) => records.push(line) });
  const early = await outcome(test.client.request("early", { timeout: 20 }));
  const reply = test.client.request("a");
  test.peer.put("hello");
  test.peer.put(`${await test.next()}!`);
  assert.deepEqual([early, await reply, records], [["ETIMEDOUT", false], "a!", ["hello"]]);
});

Deno.test("readTimeout covers the greeting", async () => {
  await using test = scripted({ hasGreeting: true, readTimeout: 20 });
  await assert.rejects(test.client.request("a"), { message: /"readTimeout"/, written: false });
});

Deno.test("onConnect can wait for a record that comes to onRecord", async () => {
  const challenge = Promise.withResolvers();
  await using test = scripted({
    onRecord: challenge.resolve,
    async onConnect({ request, send }) {
      await request("hello");
      await send(`proof of ${await challenge.promise}`);
    },
  });
  await test.next();
  await test.peer.send("ok");
  await test.peer.flush();
  test.peer.put("nonce");
  assert.equal(await test.next(), "proof of nonce");
});

Deno.test("records that come with the login's last reply are not taken for replies", async () => {
  const records = [];
  await using test = scripted({
    onRecord: (line) => records.push(line),
    onConnect: ({ request }) => request("login"),
  });
  const reply = test.client.request("a");
  await test.next();
  test.peer.put("ok", "news");
  test.peer.put(await test.next());
  assert.deepEqual([await reply, records], ["a", ["news"]]);
});

Deno.test("a request that waits for a login gets the records of its cut reply", async () => {
  await using test = scripted({
    onConnect: ({ requestAll }) => requestAll("login", { until: (line) => line === "ready" }),
  });
  const refused = assert.rejects(test.client.request("a"), {
    written: false,
    records: ["FATAL no such user"],
  });
  await test.next();
  test.peer.put("FATAL no such user");
  await test.peer.shutdownOutput();
  await refused;
});

leakTest("onConnect starts TLS on each connection, ahead of the waiting requests", async () => {
  const seen = [];
  await using server = await serveStartTls(seen);
  await using client = new RequestClient({
    port: server.addr.port,
    hasGreeting: true,
    async onConnect({ request, startTls }) {
      await request("STLS");
      await startTls(trust);
      await request("PASS");
    },
  });
  assert.deepEqual(await outcome(client.request("hang up")), ["ECONNRESET", true]);
  assert.equal(await client.request("STAT"), "+OK");
  const login = ["plain STLS", "secure PASS"];
  assert.deepEqual(seen, [...login, "secure hang up", ...login, "secure STAT"]);
});

leakTest("onConnect can start TLS first of all, on a handle", async () => {
  await using server = await serveTcp({ tls: { cert, key } }, echo);
  await using client = new RequestClient({
    handle: () => Deno.connect(server.addr),
    onConnect: ({ startTls }) => startTls(trust),
  });
  assert.equal(await client.request("a"), "a");
});

leakTest("when startTls fails nothing follows in the clear, even if that is caught", async () => {
  const cases = [
    { message: /Cannot start TLS/, tls: { hostname: "localhost" } },
    { message: /more plaintext/, agreement: ["+OK", "+OK injected"] },
    { message: /straight after a reply/, between: () => delay(20) },
    { message: /"minVersion"/, tls: { ...trust, minVersion: "TLSv1.3" } },
  ];
  for (const { message, tls = trust, agreement, between } of cases) {
    const seen = [];
    await using server = await serveStartTls(seen, agreement);
    await using client = new RequestClient({
      port: server.addr.port,
      hasGreeting: true,
      async onConnect({ request, startTls }) {
        await request("STLS");
        await between?.();
        await startTls(tls).catch(() => {});
      },
    });
    await assert.rejects(client.request("PASS"), { message, written: false });
    assert.deepEqual(seen, ["plain STLS"]);
  }
});

leakTest("a handle function is called when needed, and again after a loss", async () => {
  await using server = await serveTcp({}, echo);
  for (const open of [Deno.connect, ({ port }) => net.connect(port, LOOPBACK)]) {
    let calls = 0;
    const handle = () => (calls++, open(server.addr));
    await using client = new RequestClient({ handle });
    assert.equal(calls, 0);
    assert.deepEqual(await Promise.all([client.request("a"), client.request("b")]), ["a", "b"]);
    assert.deepEqual(await outcome(client.request("hang up")), ["ECONNRESET", true]);
    assert.deepEqual([await client.request("c"), calls], ["c", 2]);
  }
});

Deno.test("a handle function that fails rejects the request, and is tried again", async () => {
  const openers = [
    () => assert.fail("thrown"),
    () => Promise.reject(new Error("rejected")),
    () => "no handle",
    () => new ReadableStream(),
  ];
  await using client = new RequestClient({ handle: () => openers.shift()() });
  for (const message of [/thrown/, /rejected/, /type string/, /only one way/]) {
    await assert.rejects(client.request("a"), { name: "RequestError", message, written: false });
  }
});

Deno.test("a handle that arrives after the timeout or a close is closed", async () => {
  for (const code of ["ETIMEDOUT", "ECANCELED"]) {
    const [near, far] = handlePair();
    let arrive;
    await using client = new RequestClient({
      handle: () => new Promise((resolve) => arrive = resolve),
      timeout: code === "ETIMEDOUT" ? 20 : 0,
    });
    const result = outcome(client.request("a", { timeout: 0 }));
    await until(() => arrive);
    if (code === "ECANCELED") await client.close();
    assert.deepEqual(await result, [code, false]);
    arrive(near);
    await using peer = new ReadWriteWheel({ handle: far });
    assert.deepEqual(await Array.fromAsync(peer), []);
  }
});

Deno.test("options that would be ignored or shared are refused", () => {
  const handle = () => handlePair()[0];
  const cases = [
    [{ port: 1, caCerts: [cert] }, /outside "tls"/],
    [{ port: 1, cert, key }, /outside "tls"/],
    [{ port: 1, tls: { minVersion: "TLSv1.3" } }, /"minVersion"/],
    [{ handle, tls: true }, /call startTls/],
    [{ handle, port: 1 }, /just one of/],
    [{ handle, inputHandle: handle() }, /"inputHandle"/],
    [{ handle, driver: new SysRW() }, /give a function/],
    [{ port: 1, readTimeout: -1 }, /"readTimeout"/],
  ];
  for (const [options, message] of cases) assert.throws(() => new RequestClient(options), message);
});
