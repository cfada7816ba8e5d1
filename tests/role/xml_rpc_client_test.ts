import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import zlib from "node:zlib";
import {
  encodeResponse,
  HttpResponse,
  XmlRpcClient,
  XmlRpcFault,
  XmlRpcServer,
} from "../../mod.ts";
import { latin1, latin1Of } from "../support/bytes.ts";
import { freePort, leakTest, LOOPBACK, readUntil, serve, tempDir, write } from "../support/net.ts";

const service = new XmlRpcServer({
  methods: {
    "math.add": (a, b = 10) => a + b,
    header(name) {
      return this.request.headers.get(name) ?? null;
    },
  },
});

/** Runs a test against one handler, through `fetch` and through a wheel on a Unix socket. */
function onBothTransports(name, handler, body) {
  leakTest(`fetch: ${name}`, async () => {
    await using site = await serve(handler);
    await body((options) => new XmlRpcClient(site.url, options));
  });
  leakTest(`Unix socket: ${name}`, async () => {
    using dir = tempDir();
    const path = `${dir.path}/a b.sock`;
    await using _site = await serve(handler, {}, { path });
    await body((options) => new XmlRpcClient(`unix://${path}`, options));
  });
}

onBothTransports("call, proxy and multicall", service.handle, async (clientWith) => {
  const client = clientWith({
    headers: { "X-Key": "1" },
    auth: { username: "ü", password: "p:w" },
  });
  assert.deepEqual([await client.call("math.add", 1, 2), await client.proxy.math.add("a", "b")], [
    3,
    "ab",
  ]);
  await assert.rejects(client.call("missing"), XmlRpcFault);
  assert.equal(await client.call("math.add", 1, undefined), 11);
  assert.equal(await client.withOptions({ headers: { Other: "2" } }).call("header", "x-key"), "1");
  const [key, fault, auth] = await client.multicall([{ method: "header", params: ["x-key"] }, {
    method: "missing",
  }, { method: "header", params: ["authorization"] }]);
  assert.deepEqual([key, fault instanceof XmlRpcFault, fault.code, auth], [
    "1",
    true,
    -32601,
    "Basic w7w6cDp3",
  ]);
});

const RESPONSES = {
  gzip: {
    headers: { "Content-Encoding": "gzip" },
    body: zlib.gzipSync(encodeResponse("x".repeat(2000))),
  },
  charset: {
    headers: { "Content-Type": "text/xml; charset=iso-8859-1" },
    body: latin1(
      "<methodResponse><params><param><value>é</value></param></params></methodResponse>",
    ),
  },
  large: { body: encodeResponse("x".repeat(2000)) },
  gateway: { status: 502, body: "<html>\n<h1>Bad   gateway</h1>" },
  login: { body: "<!DOCTYPE html><title>Log in</title>" },
  moved: { status: 307, headers: { Location: "/elsewhere" } },
  fault: { status: 500, body: encodeResponse(new XmlRpcFault(3, "no")) },
  short: { body: encodeResponse("abc").slice(0, -9) },
};
const canned = (request) =>
  new HttpResponse(RESPONSES[/<methodName>(\w+)/.exec(request.text())[1]]);

onBothTransports("gzip, charsets and the size limit", canned, async (clientWith) => {
  assert.deepEqual([(await clientWith().call("gzip")).length, await clientWith().call("charset")], [
    2000,
    "é",
  ]);
  for (const method of ["gzip", "large"]) {
    await assert.rejects(clientWith({ maxMessageBytes: 1000 }).call(method), /"maxMessageBytes"/);
  }
});

onBothTransports(
  "an HTTP error or a page gives its status and a snippet",
  canned,
  async (clientWith) => {
    const client = clientWith();
    await assert.rejects(client.call("gateway"), {
      name: "XmlRpcTransportError",
      status: 502,
      snippet: "<html> <h1>Bad gateway</h1>",
    });
    await assert.rejects(client.call("login"), {
      code: "NOT_XML_RPC",
      status: 200,
      message: /HTTP 200.*Log in/,
    });
    await assert.rejects(client.call("moved"), { status: 307, message: /to \/elsewhere/ });
    await assert.rejects(client.call("fault"), { name: "XmlRpcFault", code: 3 });
    await assert.rejects(client.call("short"), { code: "TRUNCATED" });
  },
);

/** Starts a response, and ends it only when the client has gone. */
function endlessResponse(_, { signal }) {
  const pull = async (controller) => {
    await setImmediate();
    if (!signal.aborted && controller.desiredSize) controller.enqueue(latin1(" "));
  };
  return new Response(new ReadableStream({ pull }));
}

onBothTransports(
  "a timeout or a signal ends a call whose response has begun",
  endlessResponse,
  async (clientWith) => {
    await assert.rejects(clientWith({ timeout: 30 }).call("a"), {
      name: "TimeoutError",
      message: /"timeout"/,
    });
    const controller = new AbortController();
    const call = clientWith().withOptions({ signal: controller.signal }).call("a");
    controller.abort(new Error("enough"));
    await assert.rejects(call, /^Error: enough$/);
  },
);

Deno.test("awaiting, logging or converting a proxy makes no call", async () => {
  const { proxy } = new XmlRpcClient("http://localhost/", { fetch: assert.fail });
  for (const part of [proxy, proxy.a.b]) {
    assert.equal(await part, part);
    assert.match(`${Deno.inspect(part)} ${part}`, /XML-RPC proxy.*XML-RPC proxy/);
    JSON.stringify(part);
  }
});

Deno.test("cookies are kept only when asked for, shared with a derived client, and expire", async () => {
  for (const cookies of [false, true]) {
    const toSet = ["id=1; Path=/", "x=2", "id=; Max-Age=0"];
    const fetch = (_, { headers }) =>
      Promise.resolve(
        new Response(encodeResponse(headers.get("cookie")), {
          headers: { "Set-Cookie": toSet.shift() ?? "" },
        }),
      );
    const client = new XmlRpcClient("https://localhost/", { fetch, cookies });
    const seen = [
      await client.call("a"),
      await client.withOptions({ timeout: 5000 }).call("a"),
      await client.call("a"),
      await client.call("a"),
    ];
    assert.deepEqual(seen, cookies ? [null, "id=1", "id=1; x=2", "x=2"] : [null, null, null, null]);
  }
});

leakTest("no error shows the password, even if the server echoes it", async () => {
  await using site = await serve(({ headers }) =>
    new HttpResponse({ status: 401, body: `${headers.get("authorization")} hunter@2` })
  );
  const token = btoa("me:hunter@2");
  for (const address of [`${LOOPBACK}:${site.port}`, `${LOOPBACK}:${freePort()}`, "[broken"]) {
    const error = await Promise.try(() =>
      new XmlRpcClient(`http://me:hunter%402@${address}/`).call("a")
    ).catch((error) => error);
    assert.ok(
      error instanceof Error && !new RegExp(`hunter|${token}`).test(Deno.inspect(error)),
      error,
    );
  }
  assert.doesNotMatch(Deno.inspect(new XmlRpcClient("http://me:hunter@a/")), /hunter/);
});

leakTest("a call whose connection drops is not tried again", async () => {
  for (const scheme of ["http", "scgi"]) {
    using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
    const failed = assert.rejects(
      new XmlRpcClient(`${scheme}://${LOOPBACK}:${listener.addr.port}`).call("a"),
      { name: "XmlRpcTransportError" },
    );
    const conn = await listener.accept();
    await readUntil(conn, "</methodCall>");
    conn.close();
    await failed;
  }
});

leakTest("SCGI sends a netstring, and reads a Status header or a status line", async () => {
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  const client = new XmlRpcClient(`scgi://${LOOPBACK}:${listener.addr.port}`);
  for (
    const [head, expected] of [["Content-Type: text/xml", 5], ["HTTP/1.0 200 OK", 5], [
      "Status: 403 Forbidden",
      403,
    ]]
  ) {
    const outcome = client.call("a").catch((error) => error.status);
    const conn = await listener.accept();
    const [, size, variables, length, body] = /^(\d+):(CONTENT_LENGTH\0(\d+)\0SCGI\0[^]*\0),([^]*)$/
      .exec(await readUntil(conn, "</methodCall>"));
    assert.deepEqual([variables.length, body.length], [+size, +length]);
    await write(conn, `${head}\r\n\r\n${latin1Of(encodeResponse(5))}`);
    conn.close();
    assert.equal(await outcome, expected);
  }
});
