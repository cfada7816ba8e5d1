import assert from "node:assert/strict";
import zlib from "node:zlib";
import { HttpError, HttpRequest, HttpResponse } from "../../mod.ts";
import { pattern, utf8 } from "../support/bytes.ts";

const request = (init) => new HttpRequest({ headers: { Host: "a" }, ...init });

Deno.test("a request keeps its scheme through its web form", async () => {
  assert.equal(request({ scheme: "https", uri: "/b" }).toRequest().url, "https://a/b");
  assert.equal(request({ scheme: "https" }).toRequest("http://c/d").url, "http://c/");
  const read = await HttpRequest.fromRequest(new Request("https://a/b"));
  assert.equal(read.toRequest().url, "https://a/b");
});

Deno.test("methods that take no body on the web are converted without it", () => {
  for (const method of ["GET", "HEAD", "TRACE", "TRACK"]) {
    const web = request({ method, headers: { "Content-Length": 1 }, body: "x" }).toRequest();
    assert.deepEqual([web.method, web.body, [...web.headers]], [method, null, []]);
  }
});

Deno.test("a request that makes no web Request is the client's error", () => {
  for (
    const init of [
      ...["a:99999", "a%zz", "[1]", "a/b", "a@b", "1.2.3.4.5"].map((Host) => ({
        headers: { Host },
      })),
      { uri: "http://a:99999/" },
      { method: "CONNECT", uri: "a:1" },
    ]
  ) {
    assert.throws(
      () => request(init).toRequest(),
      (error) => error instanceof HttpError && error.status === 400,
      JSON.stringify(init),
    );
  }
});

const ENCODERS = { gzip: zlib.gzipSync, br: zlib.brotliCompressSync, deflate: zlib.deflateSync };

Deno.test("fromResponse describes the body that it read, whatever fetch did to it", async () => {
  const texts = ["<html>hello</html>", '{"a":[1,2,3]}', "plain words ".repeat(500)];
  const upstream = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, ({ url }) => {
    const [, coding, index] = new URL(url).pathname.split("/");
    const headers = { "Content-Encoding": coding };
    return new Response(ENCODERS[coding](texts[index]), { headers });
  });
  await using _ = upstream;
  for (const coding of Object.keys(ENCODERS)) {
    for (const [index, text] of texts.entries()) {
      for (const headers of [{}, { "Accept-Encoding": "identity" }]) {
        for (const pass of [(same) => same, (inner) => new Response(inner.body, inner)]) {
          const url = `http://127.0.0.1:${upstream.addr.port}/${coding}/${index}`;
          const read = await HttpResponse.fromResponse(pass(await fetch(url, { headers })));
          assert.equal(read.text(), text);
          assert.equal(+(read.headers.get("content-length") ?? read.body.length), read.body.length);
        }
      }
    }
  }
});

Deno.test("a body that its maker compressed keeps its Content-Encoding", async () => {
  for (const [coding, encode] of Object.entries(ENCODERS)) {
    for (const plain of [utf8(""), utf8("a"), pattern(70_000), new Uint8Array(1e6)]) {
      const headers = { "Content-Encoding": coding };
      const read = await HttpResponse.fromResponse(new Response(encode(plain), { headers }));
      assert.deepEqual(read.decodedBody(), plain);
    }
    const part = new Response("middle", { status: 206, headers: { "Content-Encoding": coding } });
    assert.equal((await HttpResponse.fromResponse(part)).headers.get("content-encoding"), coding);
  }
});
