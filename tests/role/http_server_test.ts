import assert from "node:assert/strict";
import { once } from "node:events";
import { setImmediate } from "node:timers/promises";
import {
  HttpFileResponse,
  HttpRequest,
  HttpResponse,
  HttpUpgradeResponse,
  LineFilter,
  SimpleHttpFilter,
} from "../../mod.ts";
import { latin1, latin1Of, readAll, utf8 } from "../support/bytes.ts";
import { cert, key, trust } from "../support/certificate.ts";
import {
  connect,
  FLOOD,
  leakTest,
  plateau,
  readToEnd,
  readUntil,
  reset,
  serve,
  until,
  write,
} from "../support/net.ts";

const get = (uri, more = "") => `GET ${uri} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
const post = (more) => `POST / HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
const echo = ({ uri, body }) => new HttpResponse({ body: uri + latin1Of(body) });
const parse = (wire) => readAll(new SimpleHttpFilter(), [latin1(wire)]);
const bodies = (wire) => parse(wire).map((response) => response.code ?? latin1Of(response.body));
const streamOf = (...texts) => new Response(ReadableStream.from(texts.map(utf8)));

leakTest("connections are kept or closed as each version asks", async () => {
  await using site = await serve(echo);
  for (
    const [first, count, connection] of [
      [get("/"), 2, null],
      [get("/", "Connection: x, Close\r\n"), 1, "close"],
      ["GET / HTTP/1.0\r\n\r\n", 1, "close"],
      ["GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n", 2, "keep-alive"],
    ]
  ) {
    const responses = parse(await site.ask(first + get("/")));
    const { headers } = responses[0];
    assert.deepEqual([responses.length, headers.get("connection"), headers.get("content-type")], [
      count,
      connection,
      "text/plain; charset=utf-8",
    ]);
    assert.ok(Math.abs(Date.parse(headers.get("date")) - Date.now()) < 60_000);
  }
  assert.equal(await site.ask("GET /old\r\n"), "/old");
});

leakTest("pipelined responses keep their order when handlers finish out of order", async () => {
  const second = Promise.withResolvers();
  await using site = await serve(async (request) => {
    if (request.uri === "/1") await second.promise;
    else queueMicrotask(second.resolve);
    return request.uri === "/2" ? streamOf("/", "2") : echo(request);
  });
  assert.deepEqual(bodies(await site.ask(get("/1") + get("/2") + get("/3"))), ["/1", "/2", "/3"]);
});

leakTest("an unsafe request is handled alone", async () => {
  const events = [];
  await using site = await serve(async ({ method }) => {
    events.push(`+${method}`);
    await Deno.stat(".");
    events.push(`-${method}`);
    return new HttpResponse();
  });
  await site.ask(get("/") + post("") + get("/"));
  assert.deepEqual(events, ["+GET", "-GET", "+POST", "-POST", "+GET", "-GET"]);
});

leakTest("HEAD gets the head of any kind of response, and no body", async () => {
  const makers = {
    "/text": () => new HttpResponse({ body: "abc" }),
    "/file": () => new HttpFileResponse({ file: "LICENSE", size: 3 }),
    "/stream": () => streamOf("abc"),
  };
  await using site = await serve(({ uri }) => makers[uri]());
  const client = new SimpleHttpFilter();
  const requests = Object.keys(makers).flatMap((uri) =>
    ["HEAD", "GET"].map((method) => new HttpRequest({ method, uri, headers: { Host: "a" } }))
  );
  const responses = readAll(client, [latin1(await site.ask(latin1Of(client.put(requests))))]);
  assert.deepEqual(
    responses.map((response) => `${response.headers.get("content-length")} ${response.text()}`),
    ["3 ", "3 abc", "3 ", "3 MIT", "null ", "null abc"],
  );
});

leakTest("100 Continue comes before the body is sent, and after earlier responses", async () => {
  await using site = await serve((request) => Promise.resolve(echo(request)));
  using conn = await connect(site.port);
  await write(conn, get("/first") + post("Expect: 100-Continue\r\nContent-Length: 2\r\n"));
  assert.match(await readUntil(conn, "100 Continue\r\n\r\n"), /\/firstHTTP\/1.1 100/);
  await write(conn, "hi");
  assert.match(await readUntil(conn, "/hi"), /^HTTP\/1.1 200/);
});

leakTest(
  "each kind of bad input gets its status after earlier responses, before the close, whatever follows it",
  async () => {
    await using site = await serve(echo, { maxHeadBytes: 500, maxBodyBytes: 10 });
    for (
      const [status, wire] of [
        [400, "GET / HTTP/1.1\r\n\r\n"],
        [400, get("/", "Host: b\r\n")],
        [400, "GET / HTTP/1.1\r\nHost: a/b\r\n\r\n"],
        [400, get("relative")],
        [400, "HTTP/1.1 200 OK\r\n\r\n"],
        [400, post("Content-Length: 1\r\nTransfer-Encoding: chunked\r\n")],
        [413, post("Expect: 100-continue\r\nContent-Length: 11\r\n")],
        [414, get("/".repeat(500))],
        [417, post("Expect: magic\r\n")],
        [431, get("/", `A: ${"a".repeat(500)}\r\n`)],
        [501, post("Transfer-Encoding: magic, chunked\r\n")],
        [505, "GET / HTTP/2.0\r\n\r\n"],
      ]
    ) {
      const responses = parse(
        await site.ask(get("/") + wire + (status === 413 ? "x".repeat(FLOOD) : get("/"))),
      );
      const statuses = responses.map((response) => response.status);
      assert.deepEqual(
        [statuses, responses[1].headers.get("connection")],
        [[200, status], "close"],
        wire,
      );
    }
    assert.equal(parse(await site.ask(`${post("Content-Length: 5\r\n")}ab`))[0].status, 400);
    assert.deepEqual(site.errors, []);
  },
);

leakTest("a handler's failure is a 500 without details, and the connection goes on", async () => {
  const failures = [
    () => assert.fail("secret"),
    () => Promise.reject(new Error("secret")),
    () => undefined,
    () => "text",
    () => new HttpResponse({ headers: { a: "secret\r\nb: c" } }),
    () => new HttpResponse({ status: 101 }),
    () => new HttpUpgradeResponse({ onUpgrade: assert.fail }),
    () => new HttpFileResponse({ file: "LICENSE", offset: 1e9 }),
    () => new HttpResponse({ body: Uint8Array.of(255) }).text(),
  ];
  await using site = await serve(({ uri }) => failures[uri.slice(1)]());
  const wire = await site.ask(failures.map((_, index) => get(`/${index}`)).join(""));
  assert.deepEqual(bodies(wire), failures.map(() => "500 Internal Server Error\n"));
  assert.equal(site.errors.length, failures.length);
});

leakTest(
  "a body that the handler cannot decode, or a missing file, is the client's error",
  async () => {
    await using site = await serve((request) =>
      new HttpFileResponse({ file: `missing${request.text()}` })
    );
    const statuses = parse(await site.ask(`${post("Content-Length: 1\r\n")}\xff${get("/")}`)).map((
      { status },
    ) => status);
    assert.deepEqual([statuses, site.errors], [[415, 404], []]);
  },
);

leakTest("a slow head or body gets 408, and a silent or idle client is closed", async () => {
  for (
    const [option, wire, expected] of [
      ["headTimeout", "GET / HT", /^HTTP\/1.1 408 [^]*"headTimeout"/],
      ["bodyTimeout", `${post("Content-Length: 5\r\n")}ab`, /^HTTP\/1.1 408 [^]*"bodyTimeout"/],
      ["headTimeout", "", /^$/],
      ["idleTimeout", get("/idle"), /^HTTP\/1.1 200 [^]*\/idle$/],
    ]
  ) {
    await using site = await serve(echo, { [option]: 100 });
    const conn = await connect(site.port);
    await write(conn, wire);
    assert.match(latin1Of(await readToEnd(conn)), expected);
  }
});

leakTest("a reader that stalls is dropped, and its stream is cancelled", async () => {
  const cancelled = Promise.withResolvers();
  let pulled = 0, signal;
  await using site = await serve((_, info) => {
    signal = info.signal;
    return new Response(
      new ReadableStream({
        pull: (controller) => controller.enqueue(new Uint8Array((pulled += 65536) && 65536)),
        cancel: cancelled.resolve,
      }),
    );
  }, { writeTimeout: 50 });
  using conn = await connect(site.port);
  await write(conn, get("/"));
  await cancelled.promise;
  assert.deepEqual([site.errors.map(({ code }) => code), pulled < FLOOD, signal.aborted], [
    ["ETIMEDOUT"],
    true,
    true,
  ]);
});

leakTest(
  "a stream is chunked for 1.1, ends by close for 1.0, and shows when it breaks",
  async () => {
    async function* broken() {
      yield utf8("part");
      await Deno.stat(".");
      throw new Error("boom");
    }
    await using site = await serve(({ uri }) =>
      uri === "/" ? streamOf("a", "", "b") : new Response(ReadableStream.from(broken()))
    );
    assert.match(await site.ask(get("/")), /chunked\r\n\r\n1\r\na\r\n1\r\nb\r\n0\r\n\r\n$/);
    assert.match(
      await site.ask("GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n"),
      /Connection: close\r\n\r\nab$/,
    );
    assert.deepEqual(bodies(await site.ask(get("/broken") + get("/"))), ["TRUNCATED"]);
    assert.deepEqual(site.errors.map(({ message }) => message), ["boom"]);
  },
);

leakTest("trailers go to a 1.1 client only", async () => {
  await using site = await serve(() => new HttpResponse({ body: "a", trailers: { Sum: 1 } }));
  assert.equal(parse(await site.ask(get("/")))[0].trailers.get("sum"), "1");
  assert.match(await site.ask("GET / HTTP/1.0\r\n\r\n"), /Content-Length: 1\r\n\r\na$/);
});

leakTest("a client that pipelines and never reads stops being served", async () => {
  const body = new Uint8Array(100_000);
  for (
    const respond of [
      () => new HttpResponse({ body }),
      () => Promise.resolve(new HttpResponse({ body })),
    ]
  ) {
    let handled = 0;
    await using site = await serve(() => (handled++, respond()));
    const conn = await connect(site.port);
    await write(conn, get("/").repeat(2000));
    await until(() => handled > 0);
    assert.ok(await plateau(() => handled) < FLOOD / body.length);
    await reset(conn);
  }
});

leakTest(
  "an upgrade hands over the wheel with its first bytes, and a declined one goes on",
  async () => {
    const onUpgrade = async (wheel) => {
      for await (const line of wheel.setFilter(new LineFilter())) await wheel.send(`${line}!`);
    };
    await using site = await serve((request) =>
      request.uri === "/no"
        ? echo(request)
        : new HttpUpgradeResponse({ status: request.method === "GET" ? 101 : 200, onUpgrade })
    );
    const asks = "Connection: Upgrade\r\nUpgrade: shout\r\n";
    assert.match(
      await site.ask(`${get("/no", asks)}${get("/", asks)}\r\none\ntwo`),
      /\/noHTTP\/1.1 101 [^]*Upgrade: shout\r\n\r\n!\r\none!\r\ntwo!\r\n$/,
    );
    assert.match(
      await site.ask("CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\nx\n"),
      /^HTTP\/1.1 200 OK\r\nDate: .*\r\n\r\nx!\r\n$/,
    );
    assert.match(
      await site.ask(get("/", `${asks}Expect: 100-continue\r\n`)),
      /^HTTP\/1.1 100 [^]*HTTP\/1.1 101 /,
    );
    using open = await connect(site.port);
    await write(open, get("/", asks));
    await readUntil(open, "\r\n\r\n");
    await site.server.shutdown();
    assert.deepEqual([await open.read(new Uint8Array(1)), site.errors], [null, []]);
  },
);

leakTest("TLS serves files, and a failed handshake harms nobody else", async () => {
  await using site = await serve(() => new HttpFileResponse({ file: "LICENSE" }), {}, {
    tls: { cert, key },
  });
  await site.ask(get("/")).catch(() => {});
  using client = Deno.createHttpClient({ caCerts: [cert] });
  assert.equal(
    await (await fetch(`https://localhost:${site.port}/`, { client })).text(),
    Deno.readTextFileSync("LICENSE"),
  );
  assert.deepEqual(site.errors.map(({ code }) => code), ["EPROTO"]);
});

leakTest("shutdown closes idle connections, and serves requests that have begun", async () => {
  const gate = Promise.withResolvers();
  let handled = 0;
  const site = await serve(async (request) => (handled++, await gate.promise, echo(request)));
  const [idle, uploading, waiting] = [
    await connect(site.port),
    await connect(site.port),
    await connect(site.port),
  ];
  await write(uploading, post("Expect: 100-continue\r\nContent-Length: 2\r\n"));
  await readUntil(uploading, "\r\n\r\n");
  await write(waiting, get("/slow"));
  await until(() => handled === 1);
  const done = site.server.shutdown();
  assert.equal((await readToEnd(idle)).length, 0);
  await write(uploading, "hi");
  gate.resolve();
  assert.match(latin1Of(await readToEnd(uploading)), /Connection: close\r\n[^]*\/hi$/);
  assert.match(latin1Of(await readToEnd(waiting)), /Connection: close\r\n[^]*\/slow$/);
  await done;
  assert.deepEqual(site.errors, []);
});

leakTest("an upgraded connection closes when the promise of onUpgrade settles", async () => {
  await using site = await serve(() =>
    new HttpUpgradeResponse({ onUpgrade: (wheel) => wheel.send(utf8("bye")) })
  );
  const conn = await connect(site.port);
  await write(conn, get("/", "Connection: upgrade\r\nUpgrade: a, b\r\n"));
  assert.match(latin1Of(await readToEnd(conn)), /Upgrade: a\r\n\r\nbye$/);
});

leakTest("HEAD of a teed stream does not hold up the next request", async () => {
  await using site = await serve((request) =>
    request.method === "GET" ? echo(request) : new Response(new ReadableStream()).clone()
  );
  assert.match(await site.ask(get("/").replace("GET", "HEAD") + get("/next")), /\/next$/);
});

leakTest("a long poll is told that its client has left", async () => {
  await using site = await serve((request, { signal }) =>
    once(signal, "abort").then(() => echo(request))
  );
  assert.match(await site.ask(get("/poll")), /\/poll$/);
});

leakTest("a client that is still reading its response is not idle", async () => {
  await using site = await serve(
    (request) =>
      Promise.resolve(
        request.uri === "/" ? new HttpResponse({ body: new Uint8Array(FLOOD) }) : echo(request),
      ),
    { idleTimeout: 20 },
  );
  const [reader, witness] = [await connect(site.port), await connect(site.port)];
  await write(reader, get("/"));
  await readUntil(reader, "\r\n\r\n");
  // The witness goes idle later than the reader would, so its close shows that the time is up.
  await write(witness, get("/witness"));
  await readToEnd(witness);
  await write(reader, get("/next"));
  assert.match(latin1Of((await readToEnd(reader)).subarray(FLOOD)), /\/next$/);
});

leakTest("a stalled TLS client with a pipelined stream harms nobody", async () => {
  const block = new Uint8Array(2048);
  const pull = (controller) =>
    setImmediate().then(() => controller.desiredSize && controller.enqueue(block));
  await using site = await serve(() => new Response(new ReadableStream({ pull })), {
    writeTimeout: 30,
  }, { tls: { cert, key } });
  using conn = await Deno.connectTls({ ...trust, port: site.port });
  await write(conn, get("/") + get("/"));
  await until(() => site.errors.length > 0);
  await site.server.shutdown();
  assert.deepEqual(site.errors.map(({ code }) => code), ["ETIMEDOUT"]);
});

leakTest(
  "a target in raw UTF-8 is taken as if percent-encoded, and controls are refused",
  async () => {
    const raw = (text) => latin1Of(utf8(text));
    await using site = await serve(({ uri, query }) =>
      new HttpResponse({ body: `${uri} ${query.get("q")}` })
    );
    const [response] = parse(await site.ask(get(raw("/à%20b?q=Zoë😀"))));
    assert.equal(response.text(), "/%C3%A0%20b?q=Zo%C3%AB%F0%9F%98%80 Zoë😀");
    assert.equal(await site.ask(raw("GET /à\r\n")), "/%C3%A0 null");
    for (const control of ["\0", "\t", "\r", "\x1b", "\x7f"]) {
      assert.equal(parse(await site.ask(get(raw(`/ë${control}`))))[0].status, 400);
    }
    assert.equal(parse(get(raw("/ë")))[0].code, "UNPARSABLE_PREAMBLE");

    await using web = await serve(undefined, { fetch: ({ url }) => new Response(url) });
    assert.deepEqual(bodies(await web.ask(get(raw("/?q=Zoë")))), ["http://a/?q=Zo%C3%AB"]);
  },
);

leakTest("shutdown serves a request that has arrived but is not read yet", async () => {
  for (const tls of [undefined, { cert, key }]) {
    const site = await serve(echo, {}, { tls });
    const conns = [];
    for (let count = 0; count < 5; count++) {
      const conn =
        await (tls ? Deno.connectTls({ ...trust, port: site.port }) : connect(site.port));
      await write(conn, get("/first"));
      await readUntil(conn, "/first");
      conns.push(conn);
    }
    const writes = conns.map((conn) => conn.write(latin1(get("/second"))));
    const done = site.server.shutdown();
    await Promise.all(writes);
    for (const conn of conns) {
      assert.match(latin1Of(await readToEnd(conn)), /Connection: close\r\n[^]*\/second$/);
    }
    await done;
    assert.deepEqual(site.errors, []);
  }
});

leakTest("a shutdown with no time to spare reports nothing for an idle connection", async () => {
  const site = await serve(echo);
  using conn = await connect(site.port);
  await write(conn, get("/first"));
  await readUntil(conn, "/first");
  await site.server.shutdown({ timeout: 0 });
  assert.deepEqual([await conn.read(new Uint8Array(1)), site.errors], [null, []]);
});
