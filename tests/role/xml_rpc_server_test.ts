import assert from "node:assert/strict";
import zlib from "node:zlib";
import { decodeResponse, encodeCall, HttpRequest, XmlRpcFault, XmlRpcServer } from "../../mod.ts";
import { latin1 } from "../support/bytes.ts";

const methods = {
  add: { handler: (a, b) => a + b, help: "Adds <two>.", signatures: [["int", "int", "int"]] },
  async whoami() {
    return await Promise.resolve(`${this.method} ${this.request.headers.get("x-user")}`);
  },
  refuse: () => Promise.reject(new XmlRpcFault(7, "No\0way")),
  crash: () => assert.fail("secret"),
  unwritable: () => ({ secret: NaN }),
  echo: (value) => value,
};

const HANDLERS = {
  handle: async (service, init) => (await service.handle(new HttpRequest(init))).toResponse(),
  fetch: (service, init) => service.fetch(new Request("http://localhost/", init)),
};

for (const [handlerName, send] of Object.entries(HANDLERS)) {
  const service = (options) => {
    const errors = [];
    const server = new XmlRpcServer({
      methods,
      onError: (_, { method }) => errors.push(method),
      ...options,
    });
    const post = (body, headers) =>
      send(server, { method: "POST", body, headers: { "X-User": "zoe", ...headers } });
    const decode = async (body, headers) =>
      decodeResponse(await (await post(body, headers)).bytes());
    return {
      server,
      errors,
      post,
      decode,
      call: (method, ...params) => decode(encodeCall(method, params)),
    };
  };

  Deno.test(`${handlerName}: methods are called with the request, and describe themselves`, async () => {
    const { call } = service();
    assert.deepEqual([await call("add", 1, 2), await call("whoami")], [3, "whoami zoe"]);
    assert.deepEqual(
      await call("system.listMethods"),
      [
        ...Object.keys(methods),
        "system.listMethods",
        "system.methodHelp",
        "system.methodSignature",
        "system.multicall",
      ].sort(),
    );
    assert.equal(await call("system.methodHelp", "add"), "Adds <two>.");
    assert.deepEqual([
      await call("system.methodSignature", "add"),
      await call("system.methodSignature", "echo"),
    ], [[["int", "int", "int"]], "undef"]);
  });

  Deno.test(`${handlerName}: faults have the conventional codes, and exceptions stay inside`, async () => {
    const { call, decode, errors } = service();
    for (const name of ["missing", "constructor", "__proto__", "toString"]) {
      await assert.rejects(call(name), { code: -32601 });
    }
    await assert.rejects(call("add", 1, "2"), {
      code: -32602,
      message: "add takes (int, int) but got (int, string)",
    });
    await assert.rejects(decode("<methodCall>\uffff"), { code: -32700 });
    await assert.rejects(decode(latin1("<?xml version='1.0' encoding='x'?><a/>")), {
      code: -32701,
    });
    await assert.rejects(decode(latin1("<methodCall>\xff<")), { code: -32702 });
    await assert.rejects(decode("<other/>"), { code: -32600 });
    await assert.rejects(call("refuse"), { code: 7, message: "No\\u0000way" });
    for (const name of ["crash", "unwritable"]) {
      await assert.rejects(call(name), { code: -32603, message: "Internal error" });
    }
    assert.deepEqual(errors, ["crash", "unwritable"]);
  });

  Deno.test(`${handlerName}: a multicall gives each entry its own outcome, up to a cap`, async () => {
    const { call } = service({ maxMulticall: 5 });
    const entries = [
      { methodName: "add", params: [1, 2] },
      { methodName: "unwritable" },
      { methodName: "system.multicall", params: [[]] },
      "junk",
      { methodName: "whoami" },
    ];
    const results = await call("system.multicall", entries);
    assert.deepEqual(results.map((entry) => entry.faultCode ?? entry), [
      [3],
      -32603,
      -32600,
      -32600,
      ["whoami zoe"],
    ]);
    await assert.rejects(call("system.multicall", [...entries, entries[0]]), /"maxMulticall"/);
  });

  Deno.test(`${handlerName}: the method, size, coding and charset of a request are honoured`, async () => {
    const { server, post, decode } = service({ maxMessageBytes: 300 });
    const large = encodeCall("echo", ["x".repeat(300)]);
    const gzip = { "Content-Encoding": "gzip" };
    assert.equal((await send(server, { method: "GET" })).headers.get("allow"), "POST");
    for (const response of [await post(large), await post(zlib.gzipSync(large), gzip)]) {
      assert.deepEqual([response.status, /"maxMessageBytes"/.test(await response.text())], [
        413,
        true,
      ]);
    }
    assert.equal(await decode(zlib.gzipSync(encodeCall("add", [1, 2])), gzip), 3);
    const call = latin1(
      "<methodCall><methodName>echo</methodName><params><param><value>é</value></param></params></methodCall>",
    );
    assert.equal(await decode(call, { "Content-Type": "text/xml; charset=ISO-8859-1" }), "é");
  });
}

Deno.test("a table of methods is checked when the server is made", () => {
  assert.throws(() => new XmlRpcServer({ methods: { blog: { get() {} } } }), /with dots/);
  assert.throws(
    () => new XmlRpcServer({ methods: { a: { handler() {}, signatures: [["int", "number"]] } } }),
    /"number" is not a type/,
  );
});
