import assert from "node:assert/strict";
import { isIP } from "node:net";
import { ReadWriteWheel, serveTcp } from "../../mod.ts";
import { parseProxyHeader } from "../../wheel/socket_factory/proxy_header.ts";
import { join, latin1, latin1Of, pattern } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import {
  connect,
  isLinux,
  leakTest,
  LOOPBACK,
  readToEnd,
  resetAfterReply,
  tempDir,
  until,
  write,
} from "../support/net.ts";
import { seeded } from "../support/random.ts";

function version2(command, protocol, hex) {
  const body = Uint8Array.fromHex(hex.replaceAll(" ", ""));
  const fixed = Uint8Array.of(command, protocol, body.length >> 8, body.length);
  return join([latin1("\r\n\r\n\0\r\nQUIT\n"), fixed, body]);
}
const tcp = (hostname, port) => ({ transport: "tcp", hostname, port });
const between = (remoteAddr, localAddr) => ({ addresses: { remoteAddr, localAddr } });
const unixPath = (path) => latin1(path.padEnd(108, "\0")).toHex();

const IPV4 = between(tcp("192.0.2.1", 50000), tcp("192.0.2.2", 443));
const IPV6 = between(tcp("2001:db8::1", 1), tcp("::ffff:192.0.2.2", 65535));
const V1 = latin1("PROXY TCP4 192.0.2.1 192.0.2.2 50000 443\r\n");
const V2_ADDRESSES = "c0000201 c0000202 c350 01bb";
const V2_WITH_TLVS = version2(
  0x21,
  0x11,
  `${V2_ADDRESSES} 01 0002 6832 04 0400 ${"00".repeat(1024)}`,
);
const V2_LOCAL = version2(0x20, 0x00, "");

const VALID = [
  [V1, IPV4],
  [latin1("PROXY TCP6 2001:0DB8:0:0:0:0:0:1 ::ffff:192.0.2.2 1 65535\r\n"), IPV6],
  [latin1("PROXY TCP6 :: :: 0 0\r\n"), between(tcp("::", 0), tcp("::", 0))],
  [latin1("PROXY UNKNOWN\r\n"), {}],
  [latin1(`PROXY UNKNOWN ${"f".repeat(91)}\r\n`), {}],
  [version2(0x21, 0x11, V2_ADDRESSES), IPV4],
  [V2_WITH_TLVS, IPV4],
  [
    version2(0x21, 0x21, `20010db8${"0".repeat(23)}1 ${"0".repeat(20)}ffffc0000202 0001 ffff`),
    IPV6,
  ],
  [
    version2(0x21, 0x31, unixPath("/a") + unixPath("/b")),
    between({ transport: "unix", path: "/a" }, { transport: "unix", path: "/b" }),
  ],
  [V2_LOCAL, { isLocal: true }],
  [version2(0x20, 0x11, V2_ADDRESSES), { isLocal: true }],
  [version2(0x21, 0x00, "04 0001 00"), {}],
];

/** Feeds the parser as a listener does. Returns the header and its size, if the bytes hold one. */
function consume(bytes, choose = (most) => most) {
  for (let size = 0; size <= bytes.length;) {
    const result = parseProxyHeader(bytes.subarray(0, size));
    if (typeof result !== "number") return [result, size];
    assert.ok(result >= 1);
    size += choose(result);
  }
}

Deno.test("a header of either version is parsed, and no byte after it is asked for", () => {
  for (const [bytes, header] of VALID) {
    for (let size = 0; size < bytes.length; size++) {
      assert.ok(size + parseProxyHeader(bytes.subarray(0, size)) <= bytes.length);
    }
    assert.deepEqual(consume(join([bytes, latin1("hello\r\n")])), [header, bytes.length]);
  }
});

Deno.test("a bad header is EPROTO, with the reason", () => {
  for (
    const [input, message] of [
      ["G", /does not start with one/],
      ["PROXY TCP4 192.0.2.1 192.0.2.2 50000 443\n", /not like/],
      ["PROXY TCP4 192.0.2.1 192.0.2.2 50000\r\n", /not like/],
      ["PROXY TCP4 192.0.2.1 192.0.2.2 65536 443\r\n", /not like/],
      ["PROXY TCP4 192.0.2.1 192.0.2.2 080 443\r\n", /not like/],
      ["PROXY TCP4 192.0.2.256 192.0.2.2 1 2\r\n", /not like/],
      ["PROXY TCP4 192.0.2.01 192.0.2.2 1 2\r\n", /not like/],
      ["PROXY TCP4 ::1 ::1 1 2\r\n", /not like/],
      ["PROXY TCP6 192.0.2.1 ::1 1 2\r\n", /not like/],
      ["PROXY TCP6 ::1]/x ::1 1 2\r\n", /not like/],
      ["PROXY UDP4 192.0.2.1 192.0.2.2 1 2\r\n", /not like/],
      [`PROXY UNKNOWN ${"f".repeat(92)}\r\n`, /over 107 bytes/],
      [version2(0x11, 0x11, V2_ADDRESSES), /version and command/],
      [version2(0x22, 0x11, V2_ADDRESSES), /version and command/],
      [version2(0x21, 0x41, V2_ADDRESSES), /address family/],
      [version2(0x21, 0x21, V2_ADDRESSES), /too short/],
      [version2(0x21, 0x11, "00".repeat(65535)).subarray(0, 16), /65551 bytes long/],
    ]
  ) {
    const bytes = typeof input === "string" ? latin1(input) : input;
    assert.throws(() => consume(bytes, () => 1), { code: "EPROTO", message }, latin1Of(bytes));
  }
});

Deno.test("a mutated header has one outcome, however it is read, and sound addresses", () => {
  const below = seeded(1);
  const outcome = (bytes, choose) => {
    try {
      return consume(bytes, choose);
    } catch (error) {
      assert.equal(error.code, "EPROTO", error.stack);
    }
  };
  let accepted = 0;
  for (let round = 0; round < 10_000; round++) {
    const bytes = [...VALID[below(VALID.length)][0].subarray(0, 240), ...latin1("more\r\n")];
    for (let edits = 1 + below(3); edits > 0; edits--) {
      const byte = below(2) ? below(256) : " \r\n.:019f".charCodeAt(below(9));
      bytes.splice(below(bytes.length), below(2), ...below(3) ? [byte] : []);
    }
    const result = outcome(Uint8Array.from(bytes));
    assert.deepEqual(outcome(Uint8Array.from(bytes), (most) => 1 + below(most)), result);
    for (const { transport, hostname, port } of Object.values(result?.[0].addresses ?? {})) {
      if (transport !== "tcp") continue;
      assert.ok(isIP(hostname) && port >= 0 && port <= 65535, `${hostname} ${port}`);
      accepted++;
    }
  }
  assert.ok(accepted > 100);
});

/** A server that replies to each line with the addresses of its connection. */
async function serveAddresses(options) {
  const [served, errors] = [[], []];
  const onError = (error) => errors.push(error);
  const server = await serveTcp({ proxyProtocol: true, onError, ...options }, async (wheel) => {
    served.push(wheel);
    const { remoteAddr, localAddr } = wheel;
    for await (const line of wheel) {
      await wheel.send(`${line} ${remoteAddr.hostname} ${localAddr.port}`);
    }
  });
  return Object.assign(server, { served, errors });
}

leakTest("a wheel has the header's addresses, and the bytes that came with it", async () => {
  using dir = tempDir();
  for (const options of [{}, { path: `${dir.path}/socket` }]) {
    await using server = await serveAddresses(options);
    for (const header of [V1, V2_WITH_TLVS]) {
      const client = await Deno.connect(server.addr);
      await write(client, join([header, latin1("hi\n")]));
      await client.closeWrite();
      assert.equal(latin1Of(await readToEnd(client)), "hi 192.0.2.1 443\r\n");
    }
    assert.deepEqual(server.errors, []);
  }
});

leakTest("a TLS hello may come in the same write as the header", async () => {
  for (const tls of [{ cert, key }, () => ({ cert, key })]) {
    await using server = await serveAddresses({ tls });
    for (const header of [V1, V2_WITH_TLVS]) {
      const conn = await connect(server.addr.port);
      const unsent = [header];
      const handle = {
        read: (buffer) => conn.read(buffer),
        write: (bytes) => write(conn, join([...unsent.splice(0), bytes])).then(() => bytes.length),
        close: () => conn.close(),
      };
      await using wheel = new ReadWriteWheel({ handle });
      await wheel.startTls(trust);
      wheel.put("hi");
      assert.equal(await wheel.receive(), "hi 192.0.2.1 443");
    }
  }
});

leakTest("a health check keeps the real addresses, and is no failure if it hangs up", async () => {
  await using plain = await serveAddresses();
  await using secure = await serveAddresses({ tls: { cert, key } });
  for (
    const [server, request, reply] of [
      [plain, "hi\n", `hi ${LOOPBACK} ${plain.addr.port}\r\n`],
      [secure, "", ""],
    ]
  ) {
    const client = await connect(server.addr.port);
    await write(client, join([V2_LOCAL, latin1(request)]));
    await client.closeWrite();
    assert.equal(latin1Of(await readToEnd(client)), reply);
    assert.deepEqual(server.errors, []);
  }
});

leakTest(
  "a missing, oversized, cut or slow header is one error, and reaches no handler",
  async () => {
    for (
      const [act, code, message] of [
        [(client) => write(client, "hi\n"), "EPROTO", /"proxyProtocol" requires/],
        [(client) => write(client, `PROXY ${"x".repeat(500)}`), "EPROTO", /over 107 bytes/],
        [(client) => client.closeWrite(), "ECONNRESET", /after 0 bytes/],
        [(client) => write(client, "PROXY TCP4 19"), "ETIMEDOUT", /"handshakeTimeout"/],
      ]
    ) {
      await using server = await serveAddresses({
        handshakeTimeout: code === "ETIMEDOUT" ? 30 : 0,
      });
      using client = await connect(server.addr.port);
      await act(client);
      assert.equal(await client.read(new Uint8Array(1)).catch(() => null), null);
      await until(() => server.errors.length > 0);
      assert.deepEqual(server.errors.map((error) => [error.operation, error.code]), [[
        "accept",
        code,
      ]]);
      assert.match(server.errors[0].message, /PROXY header of 127\.0\.0\.1:\d+/);
      assert.match(server.errors[0].message, message);
      assert.deepEqual(server.served, []);
    }
  },
);

leakTest("a reset is a failure for a client, and not for a health check", async () => {
  for (const [header, expected] of [[V2_LOCAL, []], [V1, ["ECONNRESET"]]]) {
    const codes = [];
    const served = Promise.withResolvers();
    const options = { proxyProtocol: true, onError: ({ code }) => codes.push(code) };
    await using server = await serveTcp(options, async (wheel) => {
      served.resolve(wheel.closed);
      wheel.put("welcome");
      await Array.fromAsync(wheel);
      wheel.put("goodbye");
    });
    await resetAfterReply(server.addr.port, header);
    await served.promise;
    assert.deepEqual(codes, expected);
  }
});

leakTest("a file still goes by sendfile(2) behind a header", async () => {
  using dir = tempDir();
  const data = pattern(300_000);
  Deno.writeFileSync(`${dir.path}/file`, data);
  const sent = Promise.withResolvers();
  await using server = await serveTcp({ proxyProtocol: true }, async (wheel) => {
    sent.resolve(await wheel.sendfile(`${dir.path}/file`));
  });
  const client = await connect(server.addr.port);
  await write(client, V1);
  assert.deepEqual(await readToEnd(client), data);
  assert.equal((await sent.promise).method, "sendfile");
}, { ignore: !isLinux });
