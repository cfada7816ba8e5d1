// Digest authentication and certificates, with lighttpd in front of our server.
import assert from "node:assert/strict";
import { XmlRpcClient, XmlRpcServer } from "../../mod.ts";
import { freePort, LOOPBACK, serve, tempDir } from "../support/net.ts";
import { output, start } from "../support/process.ts";

async function lighttpd(stack, folder, settings) {
  let calls = 0;
  const site = stack.use(
    await serve(new XmlRpcServer({ methods: { count: () => ++calls } }).handle),
  );
  const port = freePort();
  Deno.writeTextFileSync(
    `${folder}/${port}.conf`,
    `server.modules = ("mod_openssl", "mod_auth", "mod_authn_file", "mod_proxy")
server.bind = "${LOOPBACK}"
server.port = ${port}
server.document-root = "${folder}"
proxy.server = ("" => (("host" => "${LOOPBACK}", "port" => ${site.port})))
${settings}`,
  );
  await stack.use(start(["lighttpd", "-D", "-f", `${folder}/${port}.conf`])).accepting({
    hostname: LOOPBACK,
    port,
  });
  return port;
}

for (const algorithm of ["MD5", "SHA-256", "SHA-256|MD5"]) {
  Deno.test(`lighttpd lets Digest with ${algorithm} in, and each call runs once`, async () => {
    await using stack = new AsyncDisposableStack();
    const { path } = stack.use(tempDir());
    Deno.writeTextFileSync(`${path}/users`, "me:p@ss word\nzoë:pässword\n");
    const port = await lighttpd(
      stack,
      path,
      `auth.backend = "plain"
auth.backend.plain.userfile = "${path}/users"
auth.require = ("/" => ("method" => "digest", "algorithm" => "${algorithm}", "realm" => "Küche, oben", "require" => "valid-user"))`,
    );
    const clientOf = (user, options) =>
      new XmlRpcClient(`http://${user}${LOOPBACK}:${port}/a b?c=é`, options);
    const client = clientOf("me:p%40ss%20word@");
    assert.deepEqual((await Promise.all([1, 2, 3].map(() => client.call("count")))).sort(), [
      1,
      2,
      3,
    ]);
    assert.equal(await client.call("count"), 4);
    await assert.rejects(clientOf("me:wrong@").call("count"), { status: 401, message: /refused/ });
    await assert.rejects(clientOf("").call("count"), /Digest.*set "auth"/);
    const auth = { username: "zoë", password: "pässword", scheme: "digest" };
    assert.equal(await clientOf("", { auth }).call("count"), 5);
  });
}

Deno.test("lighttpd with a private authority and a client certificate", async () => {
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(tempDir());
  const openssl = (words) => output(["openssl", ...words.split(" ")], { cwd: path });
  const request = (name) =>
    `req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key`;
  await openssl(`${request("authority")} -x509 -out authority.pem`);
  for (const [name, days] of [["server", 1], ["expired", -1], ["client", 1]]) {
    await openssl(`${request(name)} -addext subjectAltName=IP:${LOOPBACK} -out request`);
    await openssl(
      `x509 -req -in request -copy_extensions copy -CA authority.pem -CAkey authority.key -days ${days} -out ${name}.pem`,
    );
  }
  const verifying = `ssl.verifyclient.activate = "enable"
ssl.verifyclient.ca-file = "${path}/authority.pem"`;
  const [good, expired] = await Promise.all(["server", "expired"].map((name) =>
    lighttpd(
      stack,
      path,
      `ssl.engine = "enable"
ssl.pemfile = "${path}/${name}.pem"
ssl.privkey = "${path}/${name}.key"
${name === "server" ? verifying : ""}`,
    )
  ));
  const [authority, cert, key] = ["authority.pem", "client.pem", "client.key"].map((name) =>
    Deno.readTextFileSync(`${path}/${name}`)
  );
  async function call(port, options) {
    using client = Deno.createHttpClient({ ...options, poolMaxIdlePerHost: 0 });
    const withClient = (url, init) => fetch(url, { ...init, client });
    return await new XmlRpcClient(`https://${LOOPBACK}:${port}/`, { fetch: withClient }).call(
      "count",
    );
  }
  await assert.rejects(call(good, {}), { code: "CERT_UNTRUSTED" });
  await assert.rejects(call(expired, { caCerts: [authority], cert, key }), {
    code: "CERT_HAS_EXPIRED",
  });
  // In TLS 1.3 the refusal follows the handshake, and the reset that comes with it may win.
  await assert.rejects(call(good, { caCerts: [authority] }), {
    code: /^(?:CLIENT_CERT_REFUSED|ECONNRESET)$/,
  });
  assert.equal(await call(good, { caCerts: [authority], cert, key }), 1);
});
