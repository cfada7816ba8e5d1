// The client against servers that drop connections, ask for Digest or speak TLS.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { gzipSync } from "node:zlib";
import { encodeCall, encodeResponse, HttpResponse, XmlRpcClient, XmlRpcServer } from "../../mod.ts";
import { md5 } from "../../role/xml_rpc_client/md5.ts";
import { latin1Of, pattern } from "../support/bytes.ts";
import { cert, key } from "../support/certificate.ts";
import { LOOPBACK, serve } from "../support/net.ts";
import { DENO, output } from "../support/process.ts";

const OK = latin1Of(encodeResponse("ok"));

/** Responds with keep-alive whatever the client asks for, unless `react` has closed the socket. */
async function rawServer(react = () => {}, createServer = net.createServer) {
  const [requests, sockets] = [[], new Set()];
  const server = createServer((socket) => {
    let text = "";
    sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket)));
    socket.on("data", (chunk) => {
      if (!/(?:<\/methodCall>|^GET[^]*\r\n\r\n)$/.test(text += chunk)) return;
      requests.push(text);
      text = "";
      const response = `HTTP/1.1 200 OK\r\nContent-Length: ${OK.length}\r\n\r\n${OK}`;
      if (!react(requests.at(-1), socket, response)) socket.write(response);
    });
  }).listen(0, LOOPBACK);
  await once(server, "listening");
  return {
    url: `http://${LOOPBACK}:${server.address().port}/`,
    requests,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}

const OPTIONS = {
  "by default": {},
  "with a fetch of the user's": { fetch: (url, init) => fetch(url, init) },
};

for (const [how, options] of Object.entries(OPTIONS)) {
  Deno.test(`${how}, a call that the server reads and drops is not sent again`, async () => {
    for (const drop of ["destroy", "resetAndDestroy"]) {
      await using server = await rawServer((text, socket) =>
        text.includes(">pay<") && socket[drop]()
      );
      const client = new XmlRpcClient(server.url, options);
      await client.call("login");
      // Another request of the program leaves its connection in the pool.
      await (await fetch(server.url)).text();
      await assert.rejects(client.call("pay"), {
        name: "XmlRpcTransportError",
        code: "ECONNRESET",
      });
      const payments = server.requests.filter((text) => text.includes(">pay<"));
      assert.equal(payments.length, 1);
      assert.match(payments[0], /^content-length: \d+/im);
    }
  });

  Deno.test(`${how}, a server may drop a connection as soon as it has responded`, async () => {
    await using server = await rawServer((_, socket, response) => socket.end(response));
    const client = new XmlRpcClient(server.url, options);
    for (let count = 0; count < 50; count++) assert.equal(await client.call("a"), "ok");
    assert.equal(server.requests.length, 50);
  });

  Deno.test(`${how}, parallel calls succeed with a server that takes one connection at a time`, async () => {
    let turn = Promise.resolve();
    await using server = await rawServer((_, socket, response) =>
      turn = turn.then(() => (socket.write(response), once(socket, "close")))
    );
    const client = new XmlRpcClient(server.url, { ...options, timeout: 10_000 });
    assert.deepEqual(await Promise.all(["a", "b", "c"].map((name) => client.call(name))), [
      "ok",
      "ok",
      "ok",
    ]);
  });
}

Deno.test("a fetch of the user's gets a string, Headers and bytes, and can read them before it sends", async () => {
  await using server = await rawServer();
  const seen = [];
  const signing = (url, init) => {
    seen.push(url, init.body);
    init.headers.set("X-Sum", createHash("md5").update(init.body).digest("hex"));
    return fetch(url, init);
  };
  await new XmlRpcClient(server.url, { fetch: signing }).call("a", 1);
  assert.deepEqual(seen, [server.url, encodeCall("a", [1])]);
  assert.match(server.requests[0], /^x-sum: \w{32}/m);
});

Deno.test("a fetch that copies its init keeps its own client, and no connection that the server closes", async () => {
  await using proxy = await rawServer((text, socket, response) =>
    text.includes(">pay<") ? socket.destroy() : /^connection: close/im.test(text) &&
      socket.end(response.replace("\r\n", "\r\nConnection: close\r\n"))
  );
  await using target = await rawServer();
  using client = Deno.createHttpClient({ proxy: { url: proxy.url } });
  for (
    const [{ url }, copy] of [
      [target, (init) => ({ ...init, client })],
      [target, (init) => ({ client, ...init })],
      [target, (init) => Object.assign(init, { client })],
      [proxy, (init) => ({ ...init })],
    ]
  ) {
    const rpc = new XmlRpcClient(url, { fetch: (url, init) => fetch(url, copy(init)) });
    await rpc.call("login");
    await assert.rejects(rpc.call("pay"), { code: "ECONNRESET" });
    assert.equal(proxy.requests.splice(0).length, 2);
  }
});

Deno.test("the manual's recipe for a pool keeps a connection, and repeats no call", async () => {
  const sockets = new Set();
  await using server = await rawServer((text, socket) => {
    sockets.add(socket);
    return text.includes(">pay<") && socket.destroy();
  });
  using client = Deno.createHttpClient({});
  const rpc = new XmlRpcClient(server.url, {
    headers: { Connection: "keep-alive" },
    fetch: (url, init) => fetch(url, { ...init, client, body: new Blob([init.body]) }),
  });
  for (let count = 0; count < 9; count++) await rpc.call("login");
  await assert.rejects(rpc.call("pay"), { code: "ECONNRESET" });
  assert.equal(server.requests.length, 10);
  assert.match(server.requests[9], /^content-length: \d+/im);
  assert.ok(sockets.size < 9);
});

Deno.test("the manual's recipe for certificates repeats no call", async () => {
  const secure = (onSocket) =>
    tls.createServer(
      { cert, key, ca: cert, requestCert: true, rejectUnauthorized: false },
      onSocket,
    );
  await using server = await rawServer(
    (text, socket) => text.includes(">pay<") && socket.destroy(),
    secure,
  );
  using client = Deno.createHttpClient({ caCerts: [cert], cert, key, poolMaxIdlePerHost: 0 });
  const rpc = new XmlRpcClient(server.url.replace(`http://${LOOPBACK}`, "https://localhost"), {
    fetch: (url, init) => fetch(url, { ...init, client }),
  });
  await rpc.call("login");
  await assert.rejects(rpc.call("pay"), { code: "ECONNRESET" });
  assert.equal(server.requests.length, 2);
});

Deno.test("a user's test that makes calls reports no leak", {
  sanitizeOps: true,
  sanitizeResources: true,
}, async () => {
  const client = new XmlRpcClient("http://localhost/", {
    fetch: () => Promise.resolve(new Response(OK)),
  });
  assert.deepEqual([await client.call("a"), await client.call("b")], ["ok", "ok"]);
});

Deno.test("gzip in several members is read, and data after it is an error", async () => {
  const call = (...parts) =>
    new XmlRpcClient("http://localhost/", {
      fetch: () => Promise.resolve(new Response(new Blob(parts))),
    }).call("a");
  assert.equal(await call(gzipSync(OK.slice(0, 50)), gzipSync(OK.slice(50))), "ok");
  for (const after of ["\0\0", "junk", "junk".repeat(5000)]) {
    await assert.rejects(call(gzipSync(OK), after), { code: "GZIP_FAILED" });
  }
});

Deno.test("the proxy variables are honoured", async () => {
  await using proxy = await rawServer();
  await using target = await rawServer();
  const env = { HTTP_PROXY: proxy.url, NO_PROXY: "", no_proxy: "" };
  assert.equal(
    await output([DENO, "run", `--allow-net=${LOOPBACK}`, "examples/rpc.ts", target.url, "a"], {
      env,
    }),
    '"ok"\n',
  );
  assert.deepEqual([proxy.requests[0].split(" ")[1], target.requests], [target.url, []]);
});

Deno.test("a warning before a response is quoted, or skipped if tolerant", async () => {
  await using site = await serve(() =>
    new HttpResponse({ body: `${"<b>Warning</b>: old\n".repeat(500)}${OK}` })
  );
  await assert.rejects(new XmlRpcClient(site.url).call("a"), /Warning<\/b>: old.*"tolerant"/);
  assert.equal(await new XmlRpcClient(site.url, { tolerant: true }).call("a"), "ok");
});

Deno.test("client and server write the encoding that they name", async () => {
  const { handle } = new XmlRpcServer({
    methods: { echo: (text) => text },
    encoding: "iso-8859-1",
  });
  const seen = [];
  await using site = await serve((request) => {
    seen.push(request, handle(request));
    return seen[1];
  });
  assert.equal(
    await new XmlRpcClient(site.url, { encoding: "iso-8859-1" }).call("echo", "Küche €"),
    "Küche €",
  );
  for (const { headers, body } of seen) {
    assert.equal(headers.get("content-type"), "text/xml; charset=iso-8859-1");
    assert.match(latin1Of(body), /encoding="ISO-8859-1"[^]*K\xfcche &#8364;/);
  }
});

Deno.test("MD5 agrees with the runtime's at every length around its blocks", () => {
  for (let size = 0; size < 200; size++) {
    assert.deepEqual([...md5(pattern(size))], [
      ...createHash("md5").update(pattern(size)).digest(),
    ]);
  }
});

/** A `fetch` that checks Digest credentials by itself. It takes each nonce twice. */
function digestServer(challenge) {
  const sent = [];
  let nonce = 0, uses = 0;
  const fetch = async (url, init) => {
    const [{ headers }, body] = [init, await new Request(url, init).text()];
    const authorization = headers.get("authorization");
    sent.push(authorization?.split(" ")[0]);
    const given = Object.fromEntries(
      Array.from(
        authorization?.matchAll(/(\w+)=(?:"((?:\\.|[^"])*)"|([^,]*))/g) ?? [],
        ([, name, a, b]) => [name, a ?? b],
      ),
    );
    const hash = (...parts) =>
      createHash(/SHA/.test(given.algorithm) ? "sha256" : "md5").update(parts.join(":")).digest(
        "hex",
      );
    let secret = hash("zoë", 'a "b", c', "pä:ss");
    if (/sess/.test(given.algorithm)) secret = hash(secret, given.nonce, given.cnonce);
    const request = hash(
      "POST",
      "/RPC2?a=1",
      ...given.qop === "auth-int" ? [hash(body)] : [],
    );
    const isRight = given.opaque === "o" &&
      given.response ===
        hash(secret, given.nonce, ...given.qop ? [given.nc, given.cnonce, given.qop] : [], request);
    if (isRight && uses++ < 2) {
      if (given.qop) assert.equal(given.nc, `0000000${uses}`);
      if (given.userhash) assert.equal(given.username, hash("zoë", 'a "b", c'));
      return new Response(OK);
    }
    uses = 0;
    const offer =
      `Negotiate abc==, Digest realm="a \\"b\\", c", nonce="${++nonce}", opaque=o, stale=${isRight}${challenge}`;
    return new Response("", { status: 401, headers: { "WWW-Authenticate": offer } });
  };
  return {
    sent,
    client: (auth) =>
      new XmlRpcClient("http://localhost/RPC2?a=1", {
        fetch,
        auth: { username: "zoë", password: "pä:ss", ...auth },
      }),
  };
}

Deno.test("a Digest challenge is met, remembered, and renewed when stale", async () => {
  for (
    const challenge of [
      "",
      ', qop="auth-int, auth"',
      ", qop=auth-int, algorithm=MD5-sess",
      ', qop="auth", algorithm=SHA-256, userhash=true',
    ]
  ) {
    const { sent, client } = digestServer(challenge);
    const first = client();
    for (const each of [first, first.withOptions({ timeout: 9000 }), first]) {
      assert.equal(await each.call("a"), "ok");
    }
    assert.deepEqual(sent, ["Basic", "Digest", "Digest", "Digest", "Digest"]);
  }
});

Deno.test("a wrong password is tried once, and Basic is not sent if the scheme is digest", async () => {
  const { sent, client } = digestServer(", qop=auth");
  await assert.rejects(client({ password: "wrong", scheme: "digest" }).call("a"), {
    status: 401,
    message: /refused the user or password/,
  });
  assert.deepEqual(sent, [undefined, "Digest"]);
});

Deno.test("a server that goes back from Digest to Basic is followed", async () => {
  let scheme = "Digest";
  const fetch = (_, { headers }) =>
    Promise.resolve(
      headers.get("authorization").startsWith(scheme)
        ? new Response(OK)
        : new Response("", { status: 401, headers: { "WWW-Authenticate": `${scheme} nonce=1` } }),
    );
  const client = new XmlRpcClient("http://me:secret@localhost/", { fetch });
  for (scheme of ["Digest", "Basic", "Basic", "Digest"]) assert.equal(await client.call("a"), "ok");
});

Deno.test("a scheme that is lacking is named", async () => {
  const auth = { username: "me", password: "secret" };
  for (
    const [offer, options, message] of [
      [
        "Negotiate, NTLM",
        { auth },
        /asks for Negotiate or NTLM authentication, and "auth" has only/,
      ],
      ['Digest nonce="1", algorithm=SHA-512-256', { auth }, /Digest \(SHA-512-256\).*has only/],
      ['Basic realm="x"', {}, /Basic authentication: set "auth"/],
    ]
  ) {
    const fetch = () =>
      Promise.resolve(new Response("", { status: 401, headers: { "WWW-Authenticate": offer } }));
    await assert.rejects(new XmlRpcClient("http://localhost/", { fetch, ...options }).call("a"), {
      status: 401,
      message,
    });
  }
});

Deno.test("a certificate failure names its cause", async () => {
  await using site = await serve(() => new HttpResponse({ body: OK }), {}, { tls: { cert, key } });
  using client = Deno.createHttpClient({ caCerts: [cert] });
  const trusting = { fetch: (url, init) => fetch(url, { ...init, client }) };
  const call = (host, options) =>
    new XmlRpcClient(`https://${host}:${site.port}/`, options).call("a");
  await assert.rejects(call("localhost"), {
    code: "CERT_UNTRUSTED",
    message: /authority.*"fetch"/,
  });
  await assert.rejects(call(LOOPBACK, trusting), { code: "CERT_NAME_MISMATCH" });
  assert.equal(await call("localhost", trusting), "ok");
});
