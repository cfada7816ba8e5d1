import assert from "node:assert/strict";
import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import zlib from "node:zlib";
import { Hono } from "npm:hono@5.0.3";
import { compress } from "npm:hono@5.0.3/compress";
import { getCookie, setCookie } from "npm:hono@5.0.3/cookie";
import { cors } from "npm:hono@5.0.3/cors";
import { csrf } from "npm:hono@5.0.3/csrf";
import { streamSSE } from "npm:hono@5.0.3/streaming";
import { handlePair } from "../../driver/handle_pair.ts";
import {
  HttpFileResponse,
  HttpRequest,
  HttpResponse,
  HttpServer,
  HttpUpgradeResponse,
  ReadWriteWheel,
  SimpleHttpFilter,
} from "../../mod.ts";
import { serveFiles } from "../../role/file_server.ts";
import { join, latin1, latin1Of, pattern, readAll, same, utf8 } from "../support/bytes.ts";
import { cert, key } from "../support/certificate.ts";
import {
  connect,
  FLOOD,
  leakTest,
  LOOPBACK,
  plateau,
  readToEnd,
  readUntil,
  serve,
  tempDir,
  until,
  write,
} from "../support/net.ts";

const serveFetch = (fetch, options, listen) => serve(undefined, { fetch, ...options }, listen);
const get = (uri, more = "") => `GET ${uri} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
const post = (more, uri = "/") => `POST ${uri} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
const sized = (size, uri) => post(`Content-Length: ${size}\r\n`, uri);
const CHUNKED = post("Transfer-Encoding: chunked\r\n");
const parse = (wire) => readAll(new SimpleHttpFilter(), [latin1(wire)]);
const summary = (wire) => parse(wire).map((one) => one.code ?? `${one.status} ${one.text()}`);
const denoServe = (handler, options) =>
  Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {}, ...options }, handler);

function honoApp(root) {
  const files = serveFiles(root, { prefix: "/static" });
  return new Hono()
    .use(csrf())
    .use("/zipped", compress())
    .use("/static/*", cors())
    .get("/url", (c) => c.json([new URL(c.req.url).protocol, c.env.remoteAddr.hostname]))
    .post("/json", async (c) => c.json({ got: await c.req.json() }, 201))
    .post("/form", async (c) => {
      const { name, file } = await c.req.parseBody();
      return c.text(`${name} ${await file?.text()}`);
    })
    .get("/cookie", (c) => {
      setCookie(c, "a", "1");
      setCookie(c, "b", "2", { expires: new Date(0) });
      return c.text(getCookie(c, "in"));
    })
    .get("/zipped", (c) => c.text("words ".repeat(1000)))
    .get("/events", (c) =>
      streamSSE(c, async (stream) => {
        for (const data of ["one", "two"]) await stream.writeSSE({ data });
      }))
    .get("/moved", (c) => c.redirect("/url"))
    .delete("/gone", (c) => c.body(null, 204))
    .get("/static/*", async (c) => files(await HttpRequest.fromRequest(c.req.raw)).toResponse());
}

leakTest("a Hono app responds as it does under Deno.serve", async () => {
  using dir = tempDir();
  Deno.writeFileSync(`${dir.path}/small`, pattern(100));
  Deno.writeFileSync(`${dir.path}/large`, pattern(600_000));
  const app = honoApp(dir.path);
  await using ours = await serveFetch(app.fetch, {}, { tls: { cert, key } });
  await using theirs = denoServe(app.fetch, { cert, key });
  using client = Deno.createHttpClient({ caCerts: [cert], http2: false });
  const form = new FormData();
  form.set("name", "é");
  form.set("file", new File(["x".repeat(200_000)], "f"));
  const sending = (body, Origin) => ({ method: "POST", body, headers: Origin && { Origin } });
  for (
    const [status, path, init] of [
      [200, "/url"],
      [201, "/json", sending('{"a":[1]}')],
      [200, "/form", sending(form)],
      [200, "/form", sending(new URLSearchParams({ name: "a b" }))],
      [403, "/form", sending(form, "https://elsewhere.invalid")],
      [200, "/cookie", { headers: { Cookie: "in=7" } }],
      [200, "/zipped", { headers: { "Accept-Encoding": "gzip" } }],
      [200, "/events"],
      [302, "/moved"],
      [204, "/gone", { method: "DELETE" }],
      [404, "/nothing"],
      [200, "/static/small"],
      [200, "/static/large"],
      [200, "/static/large", { method: "HEAD" }],
      [206, "/static/large", { headers: { Range: "bytes=5-400000" } }],
      [404, "/static/missing"],
    ]
  ) {
    const [one, other] = await Promise.all([ours.port, theirs.addr.port].map(async (port) => {
      const Origin = `https://localhost:${port}`;
      const headers = { Origin, "Accept-Encoding": "identity", ...init?.headers };
      const response = await fetch(Origin + path, { ...init, headers, client, redirect: "manual" });
      const fields = [...response.headers].filter(([name]) =>
        !/^(?:date|vary|connection)$/.test(name)
      );
      return [response.status, fields, latin1Of(await response.bytes())];
    }));
    assert.equal(one[0], status, path);
    assert.deepEqual(one, other, path);
  }
  assert.deepEqual(ours.errors, []);
});

Deno.test("a server can be tried with no socket", { permissions: "none" }, async () => {
  await using server = new HttpServer({
    fetch: async (request) => new Response(await request.text()),
  });
  const [near, far] = handlePair();
  server.adopt(far);
  await using wheel = new ReadWriteWheel({ handle: near, filter: new SimpleHttpFilter() });
  wheel.put(
    new HttpRequest({ method: "PUT", headers: { Host: "a", Connection: "close" }, body: "hi" }),
  );
  assert.deepEqual((await Array.fromAsync(wheel)).map((response) => response.text()), ["hi"]);
});

Deno.test("a server takes one kind of handler", () => {
  assert.throws(() => new HttpServer({}), /without a "handler"/);
  assert.throws(() => new HttpServer({ handler() {}, fetch() {} }), /both/);
});

leakTest("a body of known length gets a Content-Length", async () => {
  const bodies = ["é", "", utf8("abc"), new Blob(["blob"]), new URLSearchParams("a=1"), null];
  await using site = await serveFetch(({ url }) => new Response(bodies[url.at(-1)]));
  const responses = parse(await site.ask(bodies.map((_, index) => get(`/${index}`)).join("")));
  assert.deepEqual(
    responses.map((response) => `${response.headers.get("content-length")} ${response.text()}`),
    ["2 é", "0 ", "3 abc", "4 blob", "3 a=1", "0 "],
  );
});

leakTest("a request with an odd web form is served, or is the client's error", async () => {
  const respond = (request) => new Response(`${request.method} ${request.url} ${request.body}`);
  for (const start of [() => serveFetch(respond), () => serve((one) => respond(one.toRequest()))]) {
    await using site = await start();
    const wire = await site.ask(
      `${get("/", "Content-Length: 1\r\n")}xTRACE / HTTP/1.1\r\nHost: a\r\n\r\n` +
        "GET / HTTP/1.1\r\nHost: a:99999\r\n\r\nCONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n",
    );
    assert.deepEqual(summary(wire).map((line) => line.replace(/^(400).*/s, "$1")), [
      "200 GET http://a/ null",
      "200 TRACE http://a/ null",
      "400",
      "400",
    ]);
    assert.deepEqual(site.errors, []);
  }
});

leakTest("an upload goes no faster than its handler reads, and arrives whole", async () => {
  const gate = Promise.withResolvers();
  const block = pattern(65536);
  await using site = await serveFetch(async ({ body }) => {
    await gate.promise;
    return new Response(body);
  }, { maxBufferedBytes: 1000 });
  let sent = 0;
  const body = new ReadableStream({
    pull: (controller) =>
      (sent += block.length) > FLOOD ? controller.close() : controller.enqueue(block.slice()),
  });
  const echoed = fetch(site.url, { method: "POST", body });
  await until(() => sent > 4 * block.length);
  assert.ok(await plateau(() => sent) < FLOOD);
  gate.resolve();
  assert.ok(same(await (await echoed).bytes(), join(Array(FLOOD / block.length).fill(block))));
});

leakTest("a body that is left unread is drained, and never taken for a request", async () => {
  const ways = {
    ignore() {},
    cancel: ({ body }) => body.cancel(),
    abandon: ({ body }) => body.getReader().read(),
  };
  await using site = await serveFetch(async (request) => {
    const name = new URL(request.url).pathname.slice(1);
    await ways[name]?.(request);
    return new Response(name);
  });
  for (const name of Object.keys(ways)) {
    for (const body of [get("/smuggled"), get("/smuggled").repeat(30_000)]) {
      const wire = await site.ask(sized(body.length, `/${name}`) + body + get("/next"));
      assert.deepEqual(summary(wire), [`200 ${name}`, "200 next"]);
    }
  }
  assert.deepEqual(site.errors, []);
});

leakTest("100 Continue is sent only if the handler reads the body", async () => {
  await using site = await serveFetch(async (request) =>
    new Response(request.url.endsWith("/read") ? await request.text() : "no")
  );
  const expecting = "Expect: 100-continue, 100-Continue\r\nContent-Length: 2\r\n";
  const conn = await connect(site.port);
  await write(conn, post(expecting, "/read"));
  assert.equal(await readUntil(conn, "\r\n\r\n"), "HTTP/1.1 100 Continue\r\n\r\n");
  await write(conn, `hi${post(expecting)}`);
  assert.match(
    latin1Of(await readToEnd(conn)),
    /^HTTP[^]*hiHTTP\/1.1 200 [^]*Connection: close[^]*no$/,
  );
});

leakTest(
  "an error in a streamed body reaches the reader, and the client gets its status",
  async () => {
    const seen = [];
    const read = (request) =>
      request.text().then((text) => new Response(text), (error) => {
        seen.push(error.code);
        throw error;
      });
    await using site = await serveFetch(read, { maxBodyBytes: 30, bodyTimeout: 100 });
    const statuses = [];
    for (const rest of ["ff\r\n", "x\r\n", "1\r\n", undefined]) {
      const conn = await connect(site.port);
      await write(conn, post("Transfer-Encoding: chunked\r\nExpect: 100-continue\r\n"));
      await readUntil(conn, "\r\n\r\n");
      if (rest) await write(conn, `1\r\na\r\n${rest}`).then(() => conn.closeWrite());
      statuses.push(parse(latin1Of(await readToEnd(conn)))[0].status);
    }
    assert.deepEqual([statuses, seen, site.errors], [
      [413, 400, 400, 408],
      ["BODY_TOO_LARGE", "BAD_CHUNK", "TRUNCATED", "ETIMEDOUT"],
      [],
    ]);
    const zipped = latin1Of(zlib.gzipSync("hi"));
    const coded = post("Transfer-Encoding: gzip, chunked\r\n");
    const wire = `${coded}${zipped.length.toString(16)}\r\n${zipped}\r\n0\r\n\r\n`;
    assert.deepEqual(summary(await site.ask(wire)), ["200 hi"]);
  },
);

leakTest(
  "a proxied response is labelled as what it is, and one that was compressed here stays so",
  async () => {
    const text = "<p>words</p>".repeat(100);
    const encoders = { gzip: zlib.gzipSync, br: zlib.brotliCompressSync };
    const zip = (coding) =>
      new Response(encoders[coding](text), { headers: { "Content-Encoding": coding } });
    await using upstream = await serve(({ uri }) => zip(uri.slice(1)));
    const rewrap = (inner) => new Response(inner.body, inner);
    for (const coding of Object.keys(encoders)) {
      const url = `${upstream.url}/${coding}`;
      for (
        const [handler, label] of [
          [() => fetch(url), null],
          [() => fetch(url).then(rewrap), null],
          [() => fetch(url).then(async (inner) => new Response(await inner.text(), inner)), null],
          [() => fetch(url, { headers: { "Accept-Encoding": "identity" } }), coding],
          [() => zip(coding), coding],
          [
            () => new Response(zip(coding).body.pipeThrough(new TransformStream()), zip(coding)),
            coding,
          ],
        ]
      ) {
        await using site = await serve(handler);
        const [response] = parse(await site.ask(get("/")));
        assert.deepEqual([response.headers.get("content-encoding"), response.text()], [
          label,
          text,
        ]);
      }
    }
  },
);

leakTest("uploads wait for memory and all finish, while small requests pass", async () => {
  const SIZE = 1_000_000;
  const body = pattern(SIZE);
  for (const kind of ["handler", "fetch"]) {
    const gate = Promise.withResolvers();
    let [held, most] = [0, 0];
    const hold = async (bytes) => {
      if (bytes.length < SIZE) return new Response("small");
      most = Math.max(most, ++held);
      await gate.promise;
      held--;
      return new Response(`${same(bytes, body)}`);
    };
    const options = { maxBufferedBytes: 2.5 * SIZE, maxBodyBytes: SIZE };
    await using site = kind === "fetch"
      ? await serveFetch(async (request) => hold(await request.bytes()), options)
      : await serve((request) => hold(request.body), options);
    // One that announces a body and sends none of it holds nothing.
    using idler = await connect(site.port);
    await write(idler, sized(SIZE));
    const text = latin1Of(body);
    const wires = [sized(SIZE) + text, `${CHUNKED}${SIZE.toString(16)}\r\n${text}\r\n0\r\n\r\n`];
    const responses = Array.from({ length: 8 }, (_, index) => site.ask(wires[index % 2]));
    await until(() => held > 0);
    assert.ok(await plateau(() => held) <= 2);
    assert.deepEqual(summary(await site.ask(`${sized(2)}hi`)), ["200 small"]);
    gate.resolve();
    assert.deepEqual((await Promise.all(responses)).flatMap(summary), Array(8).fill("200 true"));
    assert.ok(most <= 2);
    await idler.closeWrite();
    await readUntil(idler, "body\n");
  }
});

leakTest("a body larger than the whole budget passes, also behind another", async () => {
  await using site = await serve(({ body }) => Promise.resolve(new Response(`${body.length}`)), {
    maxBufferedBytes: 1000,
  });
  const wire = (sized(300_000) + "x".repeat(300_000)).repeat(2);
  const responses = await Promise.all([site.ask(wire), site.ask(wire)]);
  assert.deepEqual(responses.flatMap(summary), Array(4).fill("200 300000"));
});

leakTest("a quiet event stream is cancelled once its client has left", async () => {
  let open = 0;
  const signals = [];
  await using site = await serveFetch((request) => {
    signals.push((request.body ? request : new Request(request)).signal);
    const start = (controller) => (open++, controller.enqueue(utf8("data: 1\n\n")));
    const headers = { "Content-Type": "text/event-stream" };
    return new Response(new ReadableStream({ start, cancel: () => open-- }), { headers });
  });
  for (
    const wire of [
      get("/"),
      get("/", "Connection: close\r\n"),
      get("/", "Connection: upgrade\r\nUpgrade: h2c\r\n"),
      `${sized(2)}hi\r\n`,
      sized(0) + get("/"),
      sized(100_000) + "x".repeat(100_000),
      sized(300_000) + "x".repeat(300_000),
      "GET / HTTP/1.0\r\n\r\n",
    ]
  ) {
    using conn = await connect(site.port);
    await write(conn, wire);
    await readUntil(conn, wire.includes("1.0") ? "1\n\n" : "1\n\n\r\n");
  }
  await until(() => open === 0);
  await site.server.shutdown();
  assert.deepEqual([signals.map(({ aborted }) => aborted), site.errors], [Array(8).fill(true), []]);
});

leakTest("a client that only half-closed gets a response that is slow to come", async () => {
  async function* slowly() {
    yield utf8("a");
    await delay(2500);
    yield utf8("b");
  }
  await using site = await serveFetch(async ({ url, signal }) =>
    url.endsWith("/late")
      ? await delay(1000, new Response("ab"), { signal })
      : new Response(ReadableStream.from(slowly()))
  );
  const wires = [get("/"), sized(0), "GET / HTTP/1.0\r\n\r\n", sized(0, "/late")];
  const responses = await Promise.all(wires.map(site.ask));
  assert.deepEqual([responses.flatMap(summary), site.errors], [Array(4).fill("200 ab"), []]);
});

leakTest("info.completed and the request's signal tell how each request ended", async () => {
  const ends = [];
  await using site = await serveFetch(async ({ url, signal }, { completed }) => {
    completed.then(() => ends.push(signal.aborted));
    if (url.endsWith("/poll")) await once(signal, "abort");
    return new Response("done");
  });
  assert.deepEqual(summary(await site.ask(get("/") + get("/poll"))), ["200 done", "200 done"]);
  assert.deepEqual(ends, [false, true]);
});

leakTest(
  "a file's web form carries the file, and is not read if it comes back untouched",
  async () => {
    using dir = tempDir();
    const [file, bytes] = [`${dir.path}/large`, pattern(600_000)];
    Deno.writeFileSync(file, bytes);
    const web = (init) => new HttpFileResponse({ file, ...init }).toResponse();
    assert.ok(same(await web().bytes(), bytes));
    assert.ok(same(await web({ offset: 7, size: 3 }).bytes(), bytes.subarray(7, 10)));
    assert.equal(web({ file: `${file}.missing` }).status, 404);
    const reader = web().body.getReader();
    await reader.read();
    await reader.cancel();
    let response;
    await using site = await serveFetch(() => {
      response = new Response(web().body, { headers: { Added: "later" } });
      return response;
    });
    const [received] = parse(await site.ask(get("/")));
    assert.ok(same(received.body, bytes));
    assert.deepEqual([received.headers.get("added"), response.bodyUsed], ["later", false]);
    const stale = web();
    Deno.writeFileSync(file, pattern(700_000));
    await assert.rejects(stale.bytes(), { code: "ESTALE" });
  },
);

leakTest("a response never says both keep-alive and close", async () => {
  const headers = { Connection: "Keep-Alive", "Keep-Alive": "timeout=5" };
  const responses = [
    () => new HttpResponse({ headers }),
    () => new HttpFileResponse({ file: "LICENSE", headers }),
    () => new Response(ReadableStream.from([utf8("a")]), { headers }),
    () => new HttpResponse({ headers: { Connection: "keep-alive, close" } }),
  ];
  await using site = await serve(({ uri }) => responses[uri.slice(1)]());
  for (const index of responses.keys()) {
    for (
      const wire of [get(`/${index}`, "Connection: close\r\n"), `GET /${index} HTTP/1.0\r\n\r\n`]
    ) {
      const [{ headers }] = parse(await site.ask(wire));
      assert.deepEqual([headers.get("connection"), headers.get("keep-alive")], ["close", null]);
    }
  }
});

leakTest("a refused HEAD gets no content", async () => {
  await using site = await serve(assert.fail, { headTimeout: 100, maxHeadBytes: 100 });
  for (const rest of ["/ HTTP/1.1\r\n\r\n", "/ HTTP/1.1\r\nA : b\r\n", "/".repeat(200), "/ HT"]) {
    const conn = await connect(site.port);
    await write(conn, `HEAD ${rest}`);
    assert.match(latin1Of(await readToEnd(conn)), /^HTTP\/1.1 4[^]*\r\n\r\n$/);
  }
});

leakTest(
  "a handler's signal aborts at once for a safe request, and is deferred for any other",
  async () => {
    await using site = await serve(async ({ query }, { signal }) => {
      await delay(Number(query.get("wait")));
      return new Response(`${signal.aborted}`);
    });
    const wires = [
      get("/?wait=300"),
      sized(0, "/?wait=2600"),
      get("/?wait=2600", "Connection: close\r\n"),
      sized(0, "/?wait=50") + get("/?wait=300"),
    ];
    assert.deepEqual((await Promise.all(wires.map(site.ask))).map(summary), [
      ["200 true"],
      ["200 false"],
      ["200 false"],
      ["200 false", "200 true"],
    ]);
  },
);

leakTest("a reset does not cut an unsafe request's handler short", async () => {
  const gate = Promise.withResolvers();
  let signal;
  await using site = await serve((_, info) => (signal = info.signal, gate.promise));
  // Deno's own close sends FIN before the reset, so the connection here is a pair of streams.
  let input;
  const readable = new ReadableStream({ start: (controller) => input = controller });
  site.server.adopt({ readable, writable: new WritableStream() });
  input.enqueue(latin1(sized(0)));
  await until(() => signal);
  input.error(new Deno.errors.ConnectionReset());
  await until(() => site.errors.length > 0);
  await site.server.shutdown();
  assert.equal(signal.aborted, false);
  gate.resolve(new HttpResponse());
  await once(signal, "abort");
});

leakTest("after an upgrade, the signal tells a client's end from a shutdown", async () => {
  for (const hasLeft of [true, false]) {
    const called = Promise.withResolvers();
    await using site = await serve(async (_, { signal }) => {
      called.resolve();
      await delay(50);
      return new HttpUpgradeResponse({
        async onUpgrade(wheel) {
          await Array.fromAsync(wheel);
          wheel.put(utf8(`${signal.aborted}`));
        },
      });
    });
    const conn = await connect(site.port);
    await write(conn, get("/", "Connection: upgrade\r\nUpgrade: x\r\n"));
    await called.promise;
    const [bytes] = await Promise.all([
      readToEnd(conn),
      hasLeft ? conn.closeWrite() : site.server.shutdown(),
    ]);
    assert.match(latin1Of(bytes), new RegExp(`^HTTP/1.1 101 [^]*\n${hasLeft}$`));
  }
});

leakTest("a request whose upload is cut off is aborted, and does not complete", async () => {
  let seen;
  await using site = await serveFetch(({ signal }, { completed }) => {
    seen = completed.then(() => "completed", () => signal.aborted);
    return new Promise(() => {});
  });
  assert.match(await site.ask(`${sized(10)}half`), /^HTTP\/1.1 400 /);
  assert.equal(await seen, true);
});

leakTest(
  "input after the last request does not reset a response that may be on its way",
  async () => {
    await using site = await serve(({ uri }) =>
      new HttpResponse({ body: "x".repeat(uri.slice(1)) })
    );
    for (const wire of ["GET /5000 HTTP/1.0\r\n\r\n", "POST /1 HTTP/1.0\r\n\r\n"]) {
      using conn = await connect(site.port);
      await write(conn, wire);
      while (await conn.read(new Uint8Array(8192)) !== null);
      await assert.doesNotReject(async () => {
        for (const late of "late") await write(conn, late);
      });
    }
  },
);

leakTest("a handler that has responded may go on reading, at its own pace", async () => {
  const body = pattern(1_000_000);
  let stored;
  await using site = await serveFetch((request) => {
    stored = Array.fromAsync(request.body, (chunk) => delay(1, chunk));
    return new Response("accepted");
  });
  for (const more of ["", "Connection: close\r\n"]) {
    const wire = post(`${more}Content-Length: ${body.length}\r\n`) + latin1Of(body);
    assert.deepEqual(summary(await site.ask(wire)), ["200 accepted"]);
    assert.ok(same(join(await stored), body));
  }
});

leakTest("a reader that waits in vain does not keep a closing connection open", async () => {
  let reading;
  await using site = await serveFetch((request) => {
    reading = assert.rejects(request.text(), { code: "ECONNRESET" });
    return new Response("too slow", { headers: { Connection: "close" } });
  });
  const conn = await connect(site.port);
  await write(conn, sized(10));
  assert.deepEqual(summary(latin1Of(await readToEnd(conn))), ["200 too slow"]);
  await reading;
});

leakTest(
  "an upload that stalls does not hold up chunked ones for which there is memory",
  async () => {
    await using site = await serve(({ body }) => new Response(`${body.length}`), {
      maxBufferedBytes: 2_000_000,
    });
    const chunk = (text) => `${text.length.toString(16)}\r\n${text}\r\n`;
    const plain = (size) => CHUNKED + chunk("x".repeat(size));
    const zipped = (size) =>
      post("Transfer-Encoding: gzip, chunked\r\n") +
      chunk(latin1Of(zlib.gzipSync("x".repeat(size))));
    const staller = await connect(site.port);
    await write(staller, plain(200_000));
    const sizes = [10, 300_000, 300_000, 3_000_000];
    for (const start of [plain, zipped]) {
      for (const size of sizes) {
        assert.deepEqual(summary(await site.ask(start(size) + chunk(""))), [`200 ${size}`]);
      }
    }
    await write(staller, chunk(""));
    await staller.closeWrite();
    assert.deepEqual(summary(latin1Of(await readToEnd(staller))), ["200 200000"]);
    // Together these pass the budget several times, and none says how large it is.
    const crowd = Array.from({ length: 12 }, (_, index) => (index % 3 ? plain : zipped)(1_800_000));
    const responses = await Promise.all(crowd.map((wire) => site.ask(wire + chunk(""))));
    assert.deepEqual(responses.flatMap(summary), Array(12).fill("200 1800000"));
  },
);

leakTest(
  "a slow stream reaches a half-closed client as HTTP/1.0 events, and in a shutdown",
  async () => {
    let started = 0;
    async function* slowly() {
      started++;
      yield utf8("data: 1\n\n");
      await delay(3000);
      yield utf8("data: 2\n\n");
    }
    const streaming = (headers) => () => new Response(ReadableStream.from(slowly()), { headers });
    await using events = await serve(streaming({ "Content-Type": "text/event-stream" }));
    await using chunked = await serve(streaming());
    await using measured = await serve(streaming({ "Content-Length": "18" }));
    const responses = [
      events.ask("GET / HTTP/1.0\r\n\r\n"),
      chunked.ask(get("/")),
      measured.ask(get("/")),
    ];
    await until(() => started === 3);
    await Promise.all([chunked.server.shutdown(), measured.server.shutdown()]);
    assert.deepEqual(
      (await Promise.all(responses)).flatMap(summary).map((text) => text.replace(/^:\n/gm, "")),
      Array(3).fill("200 data: 1\n\ndata: 2\n\n"),
    );
  },
);

leakTest("decoded text is not taken for brotli, nor brotli for text", async () => {
  const texts = ["ok", "[1,2,3]", "Hello", "lorem ipsum ".repeat(100), "a".repeat(100), "l'été 😀"];
  const init = { headers: { "Content-Encoding": "br" } };
  for (const text of texts) {
    const plain = await HttpResponse.fromResponse(new Response(text, init));
    assert.deepEqual([plain.headers.get("content-encoding"), plain.text()], [null, text]);
    for (const quality of [0, 4, 11]) {
      for (let window = 10; window <= 24; window++) {
        const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN } = zlib.constants;
        const params = { [BROTLI_PARAM_QUALITY]: quality, [BROTLI_PARAM_LGWIN]: window };
        const coded = new Response(zlib.brotliCompressSync(text, { params }), init);
        assert.equal((await HttpResponse.fromResponse(coded)).text(), text);
      }
    }
  }
});

leakTest("the head of a quiet stream that was compressed here does not wait for it", async () => {
  const { readable, writable } = new CompressionStream("gzip");
  const headers = { "Content-Encoding": "gzip" };
  await using site = await serve(() => new Response(readable, { headers }));
  const response = await fetch(site.url);
  const [text] = await Promise.all([response.text(), new Response("late").body.pipeTo(writable)]);
  assert.equal(text, "late");
});

leakTest("a proxied stream is labelled rightly if it is slow to start, or empty", async () => {
  await using upstream = await serve(({ uri }) => {
    const body = zlib.gzipSync(uri.slice(1));
    const pull = async (
      controller,
    ) => (controller.enqueue(await delay(500, body)), controller.close());
    const headers = { "Content-Encoding": "gzip", "Content-Length": body.length };
    return new Response(new ReadableStream({ pull }), { headers });
  });
  await using site = await serve(({ uri }) =>
    fetch(upstream.url + uri).then((inner) => new Response(inner.body, inner))
  );
  assert.deepEqual(summary(await site.ask(get("/slow") + get("/"))), ["200 slow", "200 "]);
});

leakTest("cookies that come on several lines stay apart, as under Deno.serve", async () => {
  const app = new Hono().get("/", (c) => c.json(getCookie(c)));
  await using ours = await serveFetch(app.fetch);
  await using theirs = denoServe(app.fetch);
  for (const port of [ours.port, theirs.addr.port]) {
    const conn = await connect(port);
    await write(conn, get("/", "Cookie: a=1\r\ncookie: b=2\r\nConnection: close\r\n"));
    assert.deepEqual(summary(latin1Of(await readToEnd(conn))), ['200 {"a":"1","b":"2"}']);
  }
});

leakTest("a coding that proves false after its head has gone is made true", async () => {
  const text = "data: words\n\n".repeat(20_000);
  const attempt = async (coding, date) => {
    const { readable, writable } = new TransformStream();
    const headers = { "Content-Encoding": coding, "Content-Length": "7", ...date };
    await using site = await serve(() => new Response(readable, { headers }));
    // The head comes with no chunk, and each chunk can be decoded before the next is made.
    const { body } = await fetch(site.url);
    const [writer, reader] = [writable.getWriter(), body.getReader()];
    await writer.write(utf8("first"));
    assert.equal(latin1Of((await reader.read()).value), "first");
    reader.releaseLock();
    writer.write(utf8(text));
    writer.close();
    assert.equal(latin1Of(join(await Array.fromAsync(body))), text);
    assert.deepEqual(site.errors, []);
  };
  const dates = [{}, { Date: new Date().toUTCString() }];
  await Promise.all(["gzip", "br"].flatMap((coding) => dates.map((date) => attempt(coding, date))));
});

leakTest("a coded stream that proves empty after its head has gone can be decoded", async () => {
  const { readable, writable } = new TransformStream();
  const headers = { "Content-Encoding": "gzip" };
  await using site = await serve(() => new Response(readable, { headers }));
  const response = await fetch(site.url, { headers: { "Accept-Encoding": "identity" } });
  await writable.close();
  assert.equal(zlib.gunzipSync(await response.bytes()).length, 0);
});
