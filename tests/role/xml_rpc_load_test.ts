import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import {
  decodeCall,
  decodeResponse,
  encodeCall,
  encodeResponse,
  HttpRequest,
  XmlRpcClient,
  XmlRpcServer,
} from "../../mod.ts";
import { latin1Of, pattern, same } from "../support/bytes.ts";
import { serve } from "../support/net.ts";
import { HOSTILE_CALLS, startSmallService } from "./xml_rpc_hostile_calls.ts";

const callOf = (inner) =>
  `<methodCall><methodName>take</methodName><params><param><value>${inner}</value></param></params></methodCall>`;

/** Posts a body to a new server, and returns the parameter that its method got. */
async function taken(body, headers = {}, options = {}) {
  let param;
  const { handle } = new XmlRpcServer({
    methods: { take: (value) => void (param = value) },
    ...options,
  });
  const response = await handle(new HttpRequest({ method: "POST", body, headers }));
  if (response.status !== 200) throw new Error(response.text());
  decodeResponse(response.body);
  return param;
}

Deno.test("a small request that expands to millions of values leaves a small heap alive", async () => {
  await using server = startSmallService();
  const url = await server.line();
  const body = zlib.gzipSync(HOSTILE_CALLS["empty base64"]("count", 60 << 20), { level: 1 });
  const response = await fetch(url, {
    method: "POST",
    body,
    headers: { "Content-Encoding": "gzip" },
  });
  const bytes = await response.bytes();
  assert.throws(() => decodeResponse(bytes), { code: -32600, message: /"maxDecodedBytes"/ });
  assert.equal(await new XmlRpcClient(url).call("count", "abc"), 3);
});

Deno.test("whatever a call is made of counts toward maxDecodedBytes", async () => {
  for (const [name, make] of Object.entries(HOSTILE_CALLS)) {
    if (/instructions|under the limit/.test(name)) continue;
    await assert.rejects(
      taken(make("take", 600_000), {}, { maxDecodedBytes: 50_000, maxDepth: Infinity }),
      /"maxDecodedBytes"/,
      name,
    );
  }
  await assert.rejects(
    taken(encodeCall("take", [Array(100).fill(1)]), {}, { maxDecodedBytes: 1000 }),
    /"maxDecodedBytes"/,
  );
});

Deno.test("what users really send is under the default limit, and a client has none", async () => {
  const row = Object.fromEntries(
    Array.from({ length: 10 }, (_, at) => [`column${at}`, "some text"]),
  );
  assert.equal((await taken(encodeCall("take", [Array(30_000).fill(row)]))).length, 30_000);
  const million = Array(1_000_000).fill(7);
  assert.equal((await taken(encodeCall("take", [million]))).length, million.length);
  const fetch = () => Promise.resolve(new Response(encodeResponse(million.fill([]))));
  assert.equal(
    (await new XmlRpcClient("http://localhost/", { fetch }).call("a")).length,
    million.length,
  );
});

Deno.test("a small call gets its response at once, while a large one is being read", async () => {
  const { handle } = new XmlRpcServer({ methods: { take: (value) => value.length } });
  const post = (value) =>
    handle(new HttpRequest({ method: "POST", body: encodeCall("take", [value]) }));
  const large = post("x".repeat(1e6));
  assert.ok(large instanceof Promise);
  assert.equal(decodeResponse(post("x").body), 1);
  assert.equal(decodeResponse((await large).body), 1e6);
});

Deno.test("a call read in steps is the call read whole, wherever the steps end", async () => {
  for (
    const [open, unit, close] of [["", "é&amp;\r\n]]🙂&#x41;]>", ""], [
      "<![CDATA[",
      "]]]é\r\n<&]>",
      "]]]>",
    ], ["<![CDATA[", "]>", "]]>"]]
  ) {
    for (let shift = 0; shift < unit.length; shift += 2) {
      const text = callOf(
        `${"a".repeat(shift)}${open}${unit.repeat(600_000 / unit.length)}${close}`,
      );
      assert.ok(await taken(text) === decodeCall(text).params[0], `${unit} ${shift}`);
    }
  }
  for (let shift = 0; shift < 4; shift++) {
    const text = callOf(`${"a".repeat(9 * 65536 - callOf("|").indexOf("|") - shift)}]]>a`);
    await assert.rejects(taken(text), { code: -32700 });
  }
  const text = callOf("é".repeat(600_000));
  assert.ok(await taken(Buffer.from(`\ufeff${text}`, "utf16le")) === "é".repeat(600_000));
  assert.ok(
    await taken(Buffer.from(text, "latin1"), { "Content-Type": "text/xml; charset=latin1" }) ===
      "é".repeat(600_000),
  );
  await assert.rejects(taken(Buffer.from(text, "latin1")), { code: -32702 });
  await assert.rejects(taken(text.slice(0, -1)), { code: -32700 });
});

Deno.test("long base64 is read in pieces, with or without line breaks", async () => {
  for (const size of [600_000, 600_001, 600_002]) {
    const bytes = pattern(size);
    const text = btoa(latin1Of(bytes));
    for (const form of [text, text.replace(/.{1,76}/g, "$&\r\n"), text + " ".repeat(200_000)]) {
      assert.ok(same(await taken(callOf(`<base64>${form}</base64>`)), bytes));
    }
    for (const form of [`QQ==${" ".repeat(200_000)}${text}`, `!${text}`]) {
      await assert.rejects(taken(callOf(`<base64>${form}</base64>`)), /Cannot read XML-RPC base64/);
    }
  }
});

Deno.test("a large compressed call is inflated, up to the limit", async () => {
  const call = encodeCall("take", ["x".repeat(1e6)]);
  for (
    const [coding, compress] of [
      ["gzip", zlib.gzipSync],
      [
        "gzip",
        (bytes) =>
          Buffer.concat([zlib.gzipSync(bytes.subarray(0, 50)), zlib.gzipSync(bytes.subarray(50))]),
      ],
      // The first member ends where a step does.
      [
        "gzip",
        (bytes) =>
          Buffer.concat([
            zlib.gzipSync(bytes.subarray(0, 4073), { level: 0 }),
            zlib.gzipSync(bytes.subarray(4073)),
          ]),
      ],
      ["x-gzip", zlib.gzipSync],
      ["deflate", zlib.deflateSync],
      ["deflate", zlib.deflateRawSync],
      ["br", zlib.brotliCompressSync],
    ]
  ) {
    const [body, headers] = [compress(call), { "Content-Encoding": coding }];
    assert.equal((await taken(body, headers)).length, 1e6);
    await assert.rejects(
      taken(body, headers, { maxMessageBytes: 900_000 }),
      /413[^]*"maxMessageBytes"/,
    );
    await assert.rejects(
      taken(body.subarray(0, body.length >> 1), headers),
      /400 Bad Request|input ends/,
      coding,
    );
  }
  await assert.rejects(taken(call, { "Content-Encoding": "rot13" }), /415/);
  await assert.rejects(
    taken(zlib.brotliCompressSync(call), { "Content-Encoding": "br" }, { maxMessageBytes: 9.6e6 }),
    /413[^]*over 600000 bytes in this coding: send it as gzip/,
  );
});

const LARGE = "x".repeat(600_000);
const requestOf = (method, ...params) =>
  new HttpRequest({ method: "POST", body: encodeCall(method, params) });

Deno.test("a result written in steps is the result written whole", async () => {
  const row = (id) => ({
    id,
    none: undefined,
    tags: [[], {}, "<é>"],
    at: new Map([["k", new Date(id)]]),
  });
  const result = [
    Array.from({ length: 9000 }, (_, id) => row(id)),
    `a${"🙂<".repeat(300_000)}`,
    pattern(900_001),
    LARGE,
  ];
  const { handle, fetch } = new XmlRpcServer({ methods: { get: () => result } });
  const whole = encodeResponse(result);
  assert.ok(same(handle(requestOf("get")).body, whole));
  assert.ok(same((await handle(requestOf("get", LARGE))).body, whole));
  const response = await fetch(
    new Request("http://localhost/", { method: "POST", body: encodeCall("get", [LARGE]) }),
  );
  assert.equal(response.headers.get("content-length"), `${whole.length}`);
  assert.ok(same(await response.bytes(), whole));
  const multicall = requestOf("system.multicall", [{ methodName: "get", params: [LARGE] }]);
  assert.ok(same((await handle(multicall)).body, encodeResponse([[result]])));
});

Deno.test("while a large result is written, small calls are served and large ones wait", async () => {
  const events = [];
  // It adds another row until a small call has been served.
  const row = {
    text: LARGE,
    get last() {
      if (!events.includes("small")) rows.push(row);
      return 1;
    },
  };
  const rows = [row];
  const { handle } = new XmlRpcServer({
    methods: {
      rows() {
        setTimeout(() => handle(requestOf("note", "small")));
        return [rows, LARGE.repeat(30), {
          get end() {
            return events.push("written");
          },
        }];
      },
      note: (event) => events.push(event),
    },
  });
  await Promise.all([handle(requestOf("rows", LARGE)), handle(requestOf("note", "large", LARGE))]);
  assert.deepEqual(events, ["small", "written", "large"]);
});

Deno.test("a value that cannot be written, late in a large result, is a fault with its path", async () => {
  const errors = [];
  const { handle } = new XmlRpcServer({
    methods: { bad: (text) => [text, text, { price: NaN }], echo: (text) => text },
    onError: (error) => errors.push(error.path),
  });
  const { body } = await handle(requestOf("bad", LARGE));
  assert.throws(() => decodeResponse(body), { code: -32603 });
  assert.deepEqual(errors, ["result[2].price"]);
  assert.ok(decodeResponse((await handle(requestOf("echo", LARGE))).body) === LARGE);
});

Deno.test("with no extensions, a method that returns nothing responds with true", async () => {
  const methods = { now() {}, later: () => Promise.resolve(), missing: () => null };
  const { fetch } = new XmlRpcServer({ methods, extensions: false, onError() {} });
  const client = new XmlRpcClient("http://localhost/", {
    fetch: (url, init) => fetch(new Request(url, init)),
  });
  assert.deepEqual([await client.call("now"), await client.call("later")], [true, true]);
  assert.deepEqual(await client.multicall([{ method: "now" }, { method: "later" }]), [true, true]);
  await assert.rejects(client.call("missing"), { code: -32603 });
});

Deno.test("while a large result is written, other clients' sockets are served", async () => {
  const MAX_ROWS = 50;
  let wasPinged = false;
  let ping;
  // Writing a row uses up a time slice and adds another row, until a call has come over a socket.
  const row = {
    text: LARGE,
    get last() {
      const sliceEnd = performance.now() + 11;
      while (performance.now() < sliceEnd);
      if (!wasPinged && rows.length < MAX_ROWS) rows.push(row);
      return 1;
    },
  };
  const rows = [row];
  const { handle } = new XmlRpcServer({
    methods: {
      rows() {
        ping = new XmlRpcClient(site.url).call("ping");
        return rows;
      },
      ping: () => wasPinged = true,
    },
  });
  await using site = await serve(handle);
  await handle(requestOf("rows", LARGE));
  await ping;
  assert.ok(rows.length < MAX_ROWS, "the ping waited for the whole result");
});
