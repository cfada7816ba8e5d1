// serveFiles: hidden names, precompressed copies, and the standard fetch handler.
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { HttpRequest, HttpServer } from "../../mod.ts";
import { serveFiles } from "../../role/file_server.ts";
import { pattern, same } from "../support/bytes.ts";
import { isLinux, leakTest, LOOPBACK, serve, tempDir } from "../support/net.ts";
import { DENO, output } from "../support/process.ts";

/** A temporary folder with these files. `root` is its subfolder "www". */
function folderOf(files, links = {}) {
  const dir = tempDir();
  const root = `${dir.path}/www`;
  for (const [name, content] of Object.entries(files)) {
    Deno.mkdirSync(dirname(`${root}/${name}`), { recursive: true });
    Deno.writeFileSync(`${root}/${name}`, Buffer.from(content));
  }
  for (const [name, target] of Object.entries(links)) Deno.symlinkSync(target, `${root}/${name}`);
  return { ...dir, root };
}

const get = (files, uri, headers) => files(new HttpRequest({ uri, headers })).toResponse();

leakTest("an encoded slash cannot carry a path past the checks of each name", () => {
  using dir = folderOf({ "sub/a": "a", ".env": "secret", "../private/key": "secret" }, {
    out: "../private",
  });
  const files = serveFiles(dir.root);
  assert.equal(get(files, "/sub/a").status, 200);
  for (const uri of ["/sub%2F..%2F..%2Fprivate%2Fkey", "/sub%2F..%2F.env", "/out%2Fkey"]) {
    assert.equal(get(files, uri).status, 404, uri);
  }
});

leakTest("a list of dotfiles allows those names and no other", () => {
  const served = [".well-known/a", "sub/.well-known/a"];
  const hidden = [
    ".env",
    ".git/config",
    ".well-known/.env",
    ".well-known2/a",
    ".git/.well-known/a",
  ];
  using dir = folderOf(Object.fromEntries([...served, ...hidden].map((name) => [name, "x"])), {
    ".well-known/env": "../.env",
    "known": ".well-known",
  });
  const files = serveFiles(dir.root, { dotfiles: [".well-known"] });
  for (const name of [...served, "known/a"]) assert.equal(get(files, `/${name}`).status, 200, name);
  for (const name of [...hidden, ".well-known/env", ".well-known/../.env"]) {
    assert.equal(get(files, `/${name}`).status, 404, name);
  }
});

Deno.test("a value of dotfiles that could not take effect is refused", () => {
  for (const dotfiles of [".well-known", ["well-known"], [".well-known/a"], [".."], new Set()]) {
    assert.throws(() => serveFiles(".", { dotfiles }), { name: "TypeError", message: /dotfiles/ });
  }
});

Deno.test("a root that is no folder has a code, and Deno's class of error", () => {
  assert.throws(() => serveFiles("missing"), Deno.errors.NotFound);
  assert.throws(() => serveFiles("missing"), { code: "ENOENT" });
  assert.throws(() => serveFiles("LICENSE"), Deno.errors.NotADirectory);
  assert.throws(() => serveFiles("LICENSE"), { code: "ENOTDIR" });
});

const COPIES = { "a.css": "plain", "a.css.br": "br", "a.css.zst": "zstd", "a.css.gz": "gzip" };

leakTest("a precompressed copy is chosen by the client's weights", async () => {
  using dir = folderOf(COPIES);
  const files = serveFiles(dir.root, { precompressed: true });
  for (
    const [accepted, expected] of [
      [undefined, "plain"],
      ["", "plain"],
      ["deflate", "plain"],
      ["gzip", "gzip"],
      ["X-GZIP", "gzip"],
      ["gzip, deflate, br, zstd", "br"],
      ["gzip, zstd", "zstd"],
      ["br;q=0.5, gzip ; Q=0.6", "gzip"],
      ["br;q=0, gzip;q=0.000", "plain"],
      ["*", "br"],
      ["*, br;q=0", "zstd"],
      ["gzip;q=0.1, *;q=0", "gzip"],
      ["gzip;q=0.5, identity", "plain"],
      ["br;q=high, gzip", "gzip"],
    ]
  ) {
    const response = get(files, "/a.css", accepted ? { "Accept-Encoding": accepted } : {});
    assert.deepEqual(
      [
        await response.text(),
        ...["content-encoding", "content-type", "vary"].map((name) => response.headers.get(name)),
      ],
      [
        expected,
        expected === "plain" ? null : expected,
        "text/css; charset=utf-8",
        "Accept-Encoding",
      ],
      accepted,
    );
  }
  const off = get(serveFiles(dir.root), "/a.css", { "Accept-Encoding": "br" });
  assert.deepEqual([await off.text(), off.headers.get("vary")], ["plain", null]);
});

leakTest("each coding has its own ETag, conditions and ranges", async () => {
  using dir = folderOf({ "a": "same", "a.br": "same", "a.gz": "same" });
  const files = serveFiles(dir.root, { precompressed: true, headers: { Vary: "Origin" } });
  const ask = (coding, more) => get(files, "/a", { "Accept-Encoding": coding, ...more });
  const [plain, br, gzip] = ["identity", "br", "gzip"].map((name) => ask(name).headers.get("etag"));
  assert.equal(new Set([plain, br, gzip]).size, 3);

  const unchanged = ask("br", { "If-None-Match": br });
  assert.deepEqual([unchanged.status, unchanged.headers.get("vary")], [
    304,
    "Origin, Accept-Encoding",
  ]);
  assert.equal(ask("gzip", { "If-None-Match": br }).status, 200);
  assert.equal(ask("gzip", { Range: "bytes=1-", "If-Range": plain }).status, 200);
  const part = ask("gzip", { Range: "bytes=1-", "If-Range": gzip });
  assert.deepEqual([await part.text(), part.headers.get("content-encoding")], ["ame", "gzip"]);
  assert.equal(ask("gzip", { Range: "bytes=9-" }).headers.get("vary"), "Accept-Encoding");
});

leakTest("a precompressed copy obeys the rules of the root, and needs its original", async () => {
  using dir = folderOf({
    "a": "plain",
    "a.zst/x": "",
    "only.gz": "gzip",
    "sub/index.html": "plain",
    "index.gz": "gzip",
    ".env": "secret",
    "../key": "secret",
  }, { "a.br": "../key", "a.gz": ".env", "sub/index.html.gz": "../index.gz" });
  const files = serveFiles(dir.root, { precompressed: true });
  const ask = (uri) => get(files, uri, { "Accept-Encoding": "*" });
  assert.equal(await ask("/a").text(), "plain");
  assert.equal(await ask("/sub/").text(), "gzip");
  assert.equal(ask("/only").status, 404);
  assert.equal(ask("/only.gz").headers.get("content-encoding"), null);
});

leakTest("a copy that is removed while its response waits takes its coding with it", async () => {
  using dir = folderOf({ "a": "plain", "a.gz": gzipSync("plain") });
  const files = serveFiles(dir.root, { precompressed: true });
  await using site = await serve(async (request) => {
    const response = files(request);
    assert.equal(response.headers.get("content-encoding"), "gzip");
    await Deno.remove(`${dir.root}/a.gz`);
    return response;
  });
  const wire = await site.ask("GET /a HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\n\r\n");
  assert.match(wire, /\r\n\r\nplain$/);
  assert.doesNotMatch(wire, /content-encoding/i);
});

leakTest("the fetch handler serves under Deno.serve and HttpServer", async () => {
  const [small, large] = [pattern(100), crypto.getRandomValues(new Uint8Array(65536))];
  using dir = folderOf({
    small,
    large,
    "zipped-small": "not sent",
    "zipped-small.gz": gzipSync(small),
    "zipped-large": "not sent",
    "zipped-large.br": brotliCompressSync(large),
    "sub/index.html": "",
  });
  const { fetch: handler } = serveFiles(dir.root, { precompressed: true });
  await using denos = Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {} }, handler);
  await using ours = new HttpServer({ fetch: handler });
  for (const { port } of [denos.addr, await ours.listen()]) {
    const ask = (path, init) => fetch(`http://${LOOPBACK}:${port}/${path}`, init);
    for (const [name, bytes] of Object.entries({ small, large })) {
      assert.ok(same(await (await ask(name)).bytes(), bytes));
      const headers = { "Accept-Encoding": "gzip, br" };
      assert.ok(same(await (await ask(`zipped-${name}`, { headers })).bytes(), bytes));
      const head = await ask(name, { method: "HEAD" });
      assert.equal(head.headers.get("content-length"), String(bytes.length));
    }
    const [moved, refused] = [
      await ask("sub?q", { redirect: "manual" }),
      await ask("small", { method: "PUT", body: "x" }),
    ];
    await Promise.all([moved.text(), refused.text()]);
    assert.deepEqual([moved.headers.get("location"), refused.status], ["/sub/?q", 405]);
  }
  assert.equal(handler(new Request("http://a/large", { method: "HEAD" })).body, null);
});

Deno.test("a web Request given to the plain handler is told of .fetch", () => {
  assert.throws(() => serveFiles(".")(new Request("http://a/LICENSE")), {
    name: "TypeError",
    message: /serveFiles\(root\)\.fetch/,
  });
});

Deno.test("a body that is piped or cloned and then dropped closes its file", {
  ignore: !isLinux,
}, async () => {
  using dir = folderOf({ large: pattern(2_000_000) });
  const program = "tests/role/file_server_dropped_bodies.ts";
  const printed = await output([DENO, "run", "-A", "--v8-flags=--expose-gc", program, dir.root]);
  assert.equal(printed, "20 open, then 0, and 2000000 bytes read\n");
});
