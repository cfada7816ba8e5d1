import assert from "node:assert/strict";
import {
  HttpEnd,
  HttpHeaders,
  HttpPartsFilter,
  HttpRequest,
  HttpResponse,
  PFSH_SERVER,
  SimpleHttpFilter,
} from "../../mod.ts";
import config from "../../deno.json" with { type: "json" };
import { latin1Of, pattern, utf8 } from "../support/bytes.ts";

function written(record, request = "") {
  const filter = new SimpleHttpFilter();
  filter.get([utf8(request)]);
  return latin1Of(filter.put([record]));
}
const GET = "GET / HTTP/1.1\r\n\r\n";

Deno.test("a message is written as it is, with only missing framing added", () => {
  for (
    const [message, wire, request] of [
      [
        new HttpRequest({ headers: [["b", "é"], ["A", "1"]] }),
        "GET / HTTP/1.1\r\nb: é\r\nA: 1\r\n\r\n",
      ],
      [
        new HttpRequest({ method: "POST", version: "1.0" }),
        "POST / HTTP/1.0\r\nContent-Length: 0\r\n\r\n",
      ],
      [new HttpRequest({ version: "0.9", uri: "/a" }), "GET /a\r\n"],
      [
        new HttpResponse({ status: 404, body: "no" }),
        "HTTP/1.1 404 Not Found\r\nContent-Length: 2\r\n\r\nno",
      ],
      [new HttpResponse({ status: 204 }), "HTTP/1.1 204 No Content\r\n\r\n"],
      [
        new HttpResponse({ body: "a", trailers: { Sum: 1 } }),
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\nSum: 1\r\n\r\n",
      ],
      [
        new HttpResponse({ body: "abc" }),
        "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n",
        "HEAD / HTTP/1.1\r\n\r\n",
      ],
      [new HttpResponse({ body: "abc" }), "abc", "GET /\r\n"],
    ]
  ) assert.equal(written(message, request), wire);
});

Deno.test("nothing is written that could split or blur a message", () => {
  for (
    const message of [
      ...["\r", "\n", "\0"].flatMap((bad) => [
        new HttpRequest({ uri: `/${bad}` }),
        new HttpRequest({ method: `G${bad}` }),
        new HttpRequest({ headers: { [`a${bad}`]: "b" } }),
        new HttpResponse({ headers: { a: `b${bad}c` } }),
        new HttpResponse({ trailers: { a: `b${bad}c` } }),
        new HttpResponse({ reason: bad }),
        new HttpResponse({ version: `1.1${bad}` }),
      ]),
      new HttpRequest({ uri: "/a b" }),
      new HttpResponse({ headers: { a: "\u010d\u010a" } }),
      new HttpResponse({ status: 99 }),
      new HttpResponse({ status: 304, body: "a" }),
      new HttpResponse({ headers: { "Content-Length": 5 }, body: "a" }),
      new HttpResponse({ headers: { "Content-Length": 5 } }),
      new HttpResponse({
        headers: { "Content-Length": 1, "Transfer-Encoding": "chunked" },
        body: "a",
      }),
      new HttpResponse({ headers: { "Content-Length": 0 }, trailers: { a: "b" } }),
      new HttpRequest({ version: "1.0", method: "PUT", body: "a", trailers: { a: "b" } }),
    ]
  ) assert.throws(() => written(message, GET), /^\w+Error: Cannot/, Deno.inspect(message));
});

Deno.test("raw data becomes one message, from options that may change", () => {
  const filter = new SimpleHttpFilter({ uri: "http://example.com:81/a?b", method: "PUT" });
  assert.equal(
    latin1Of(filter.put(["a", utf8("b")])),
    `PUT /a?b HTTP/1.1\r\nHost: example.com:81\r\nUser-Agent: Wheelhouse/${config.version}\r\nContent-Type: text/plain\r\nContent-Length: 2\r\n\r\nab`,
  );
  Object.assign(filter, { mode: PFSH_SERVER, status: 201, mimetype: "a/b" }).reset();
  const response = filter.clone().toMessage("é");
  assert.deepEqual([response.status, response.headers.get("content-type"), response.text()], [
    201,
    "a/b",
    "é",
  ]);
  assert.throws(() => new SimpleHttpFilter({ uri: "http://a/\r\nb" }).put(["x"]), /URI/);
});

Deno.test("compress reads back through every width of code", () => {
  const message = new HttpResponse({
    headers: { "Transfer-Encoding": "compress, chunked" },
    body: pattern(200_000),
  });
  assert.deepEqual(new SimpleHttpFilter().get(new SimpleHttpFilter().put([message])), [message]);
});

Deno.test("parts must come in order and fit the Content-Length", () => {
  const head = new HttpResponse({ headers: { "Content-Length": 2 } });
  for (
    const parts of [[utf8("a")], [new HttpEnd()], [head, head], [head, utf8("abc")], [
      head,
      utf8("a"),
      new HttpEnd(),
    ]]
  ) {
    assert.throws(() => new HttpPartsFilter().put(parts), { code: "UNWRITABLE" });
  }
});

Deno.test("headers match in any case and keep their order", () => {
  const headers = new HttpHeaders([["A", "1"], ["B", "2"], ["a", "3"], ["~", "4"]]);
  assert.deepEqual([headers.get("a"), headers.getAll("A"), headers.get("^")], [
    "1, 3",
    ["1", "3"],
    null,
  ]);
  assert.deepEqual([headers.delete("~"), headers.delete("~")], [true, false]);
  assert.deepEqual([...headers.set("a", 5).append("C", "6")], [["a", "5"], ["B", "2"], ["C", "6"]]);
});

Deno.test("messages convert to and from their web forms", async () => {
  const request = await HttpRequest.fromRequest(
    new Request("http://a:81//b?c", { method: "PUT", body: "é" }),
  );
  assert.deepEqual([request.uri, request.headers.get("host"), request.text()], [
    "//b?c",
    "a:81",
    "é",
  ]);
  assert.deepEqual([request.toRequest().url, await request.toRequest().text()], [
    "http://a:81//b?c",
    "é",
  ]);
  const headers = [["set-cookie", "a=1"], ["set-cookie", "b=2"]];
  const response = new HttpResponse({ status: 201, reason: "Made", headers, body: "x" });
  assert.deepEqual(await HttpResponse.fromResponse(response.toResponse()), response);
  assert.equal(new HttpResponse({ status: 204 }).toResponse().body, null);
});

Deno.test("a put that throws leaves no trace", () => {
  const client = new SimpleHttpFilter();
  assert.throws(() =>
    client.put([new HttpRequest({ method: "HEAD" }), new HttpRequest({ uri: "/a b" })])
  );
  client.put([new HttpRequest()]);
  assert.equal(
    client.get([utf8("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nab")])[0].text(),
    "ab",
  );
  const parts = new HttpPartsFilter();
  const head = new HttpResponse({ headers: { "Content-Length": 1 } });
  assert.throws(() => parts.put([head, utf8("ab")]));
  assert.match(latin1Of(parts.put([head, utf8("a"), new HttpEnd()])), /^HTTP[^]*a$/);
});

Deno.test("parts are not chunked for an HTTP/1.0 client", () => {
  const filter = new HttpPartsFilter();
  filter.get([utf8("GET / HTTP/1.0\r\n\r\n")]);
  assert.equal(
    latin1Of(filter.put([new HttpResponse(), utf8("a"), new HttpEnd()])),
    "HTTP/1.1 200 OK\r\n\r\na",
  );
});

Deno.test("a request gives the path and the query of its target", () => {
  const parts = (uri) => [new HttpRequest({ uri }).path, new HttpRequest({ uri }).query.get("a")];
  assert.deepEqual(["/x%20y?a=1+2#b", "http://h?a=", "//x"].map(parts), [["/x%20y", "1 2"], [
    "/",
    "",
  ], ["//x", null]]);
  assert.throws(() => new HttpResponse("hello"), /body/);
});

Deno.test("a status that rules content out is written with no content, and no length of any", () => {
  for (const headers of [{}, { "Content-Length": 5 }, { "Transfer-Encoding": "chunked" }]) {
    const of = (status) => written(new HttpResponse({ status, headers, reason: "" }), GET);
    assert.equal(of(204), "HTTP/1.1 204 \r\n\r\n");
    assert.equal(of(103), "HTTP/1.1 103 \r\n\r\n");
    assert.equal(of(205), "HTTP/1.1 205 \r\nContent-Length: 0\r\n\r\n");
  }
  const cached = new HttpResponse({ status: 304, headers: { "Content-Length": 5 } });
  assert.match(written(cached, GET), /Content-Length: 5\r\n\r\n$/);
  assert.throws(() => written(new HttpResponse({ status: 205, body: "a" }), GET), /in a 205/);
  assert.throws(() => new HttpPartsFilter().put([new HttpResponse({ status: 205 }), utf8("a")]));
});

Deno.test("the response to a bad HEAD has no content", () => {
  for (
    const rest of ["/ HTTP/3.0\r\n", "/ HTTP/1.1\r\nA : b\r\n", "/ HTTP/1.1\nContent-Length: x\n\n"]
  ) {
    const response = new HttpResponse({ status: 400, body: "why" });
    assert.match(written(response, `HEAD ${rest}`), /Content-Length: 3\r\n\r\n$/);
    assert.match(written(response, `GET ${rest}`), /why$/);
  }
});

Deno.test("a clone of a subclass never takes the options for its own argument", () => {
  class Sized extends SimpleHttpFilter {
    constructor(max = 5) {
      super({ maxBodyBytes: max });
    }
  }
  assert.throws(() => new Sized(16).clone(), /Cannot clone Sized/);
});
