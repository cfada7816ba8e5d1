// The options and types of the XML-RPC client and server.
import assert from "node:assert/strict";
import { encodeResponse, XmlRpcClient, XmlRpcServer } from "../../mod.ts";
import { latin1 } from "../support/bytes.ts";
import { DENO, output } from "../support/process.ts";

/** A `fetch` that responds with these bytes and uses no network. */
const respondingWith = (body) => () => Promise.resolve(new Response(body));

Deno.test("the client refuses a TLS option, and says to give a fetch", () => {
  for (
    const [url, options, name] of [
      ["http://localhost/", { tls: true }, "tls"],
      ["scgi://localhost:5000", { tls: true }, "tls"],
      ["https://localhost/", { tls: { caCerts: ["pem"] } }, "tls"],
      ["https://localhost/", { cert: "pem", key: "pem" }, "cert"],
      ["https://localhost/", { caCerts: ["pem"] }, "caCerts"],
      ["https://localhost/", { ca: "pem" }, "ca"],
      ["https://localhost/", { rejectUnauthorized: false }, "rejectUnauthorized"],
    ]
  ) {
    const refusal = { name: "TypeError", message: new RegExp(`"${name}".*https:.*"fetch"`) };
    assert.throws(() => new XmlRpcClient(url, options), refusal);
    assert.throws(() => new XmlRpcClient(url).withOptions(options), refusal);
  }
  assert.throws(() => new XmlRpcClient("https://localhost/", { minVersion: "TLSv1.3" }), TypeError);
});

Deno.test("the client accepts TLS options that ask for what it does anyway", async () => {
  const fetch = respondingWith(encodeResponse("ok"));
  for (const options of [{ tls: true }, { tls: false }, { rejectUnauthorized: true }]) {
    assert.equal(
      await new XmlRpcClient("https://localhost/", { fetch, ...options }).call("a"),
      "ok",
    );
  }
});

Deno.test("the server refuses a TLS option, and says where it belongs", () => {
  const certificate = { cert: "pem", key: "pem" };
  for (const options of [{ tls: certificate }, certificate, { clientCaCerts: ["pem"] }]) {
    assert.throws(() => new XmlRpcServer({ methods: {}, ...options }), {
      name: "TypeError",
      message: /listen\(\)/,
    });
  }
});

Deno.test('the client\'s error for undeclared Latin-1 names "charset", which then reads it', async () => {
  const fetch = respondingWith(
    latin1("<methodResponse><params><param><value>Zoë</value></param></params></methodResponse>"),
  );
  const client = new XmlRpcClient("http://localhost/", { fetch });
  await assert.rejects(client.call("a"), { code: "BAD_ENCODING", message: /"charset"/ });
  assert.equal(await client.withOptions({ charset: "latin1" }).call("a"), "Zoë");
});

Deno.test("a typed client may call the introspection methods, and may be subclassed", async () => {
  assert.equal(await output([DENO, "check", "--quiet", "tests/role/xml_rpc_types.ts"]), "");
});
