import assert from "node:assert/strict";
import { HttpFileResponse, HttpRequest, SimpleHttpFilter } from "../../mod.ts";
import { serveFiles } from "../../role/file_server.ts";
import { latin1, latin1Of, readAll, utf8 } from "../support/bytes.ts";
import { isLinux, leakTest, serve, tempDir, until } from "../support/net.ts";
import { output } from "../support/process.ts";

const MODIFIED = "Sun, 06 Nov 1994 08:49:37 GMT";

async function folder(options) {
  const dir = tempDir();
  const root = `${dir.path}/www`;
  const files = {
    "www/digits.txt": "0123456789",
    "www/empty": "",
    "www/ü ?#%.json": "{}",
    "www/x.constructor": "c",
    "www/a b/index.html": "<p>",
    "www/bare/x": "",
    "www/.git/config": "secret",
    "www-private/key": "secret",
  };
  for (const [name, text] of Object.entries(files)) {
    Deno.mkdirSync(`${dir.path}/${name.replace(/\/[^/]*$/, "")}`, { recursive: true });
    Deno.writeTextFileSync(`${dir.path}/${name}`, text);
  }
  Deno.utimeSync(`${root}/digits.txt`, new Date(), new Date(Date.parse(MODIFIED) + 500));
  const site = await serve(serveFiles(root, options));
  return {
    root,
    async get(uri, headers = {}, method = "GET") {
      const client = new SimpleHttpFilter();
      const wire = client.put([
        new HttpRequest({ method, uri, headers: { Host: "a", ...headers } }),
      ]);
      return readAll(client, [latin1(await site.ask(latin1Of(wire)))])[0];
    },
    async [Symbol.asyncDispose]() {
      await site.server.shutdown();
      dir[Symbol.dispose]();
      assert.deepEqual(site.errors, []);
    },
  };
}

leakTest("files are served with their media type, and folders by their index", async () => {
  await using site = await folder();
  for (
    const [uri, type, text] of [
      ["/digits.txt?v=1", "text/plain; charset=utf-8", "0123456789"],
      ["http://a/empty", "application/octet-stream", ""],
      ["/%C3%BC%20%3F%23%25.json", "application/json", "{}"],
      ["/x.constructor", "application/octet-stream", "c"],
      ["/a%20b/", "text/html; charset=utf-8", "<p>"],
    ]
  ) {
    const response = await site.get(uri);
    assert.deepEqual([response.status, response.headers.get("content-type"), response.text()], [
      200,
      type,
      text,
    ]);
  }
  assert.equal((await site.get("//a%20b?q")).headers.get("location"), "/a%20b/?q");
  assert.equal((await site.get("/digits.txt", {}, "HEAD")).headers.get("content-length"), "10");
  assert.equal((await site.get("/digits.txt", {}, "PUT")).headers.get("allow"), "GET, HEAD");
  assert.equal((await site.get("/%FF")).status, 400);
});

leakTest("ranges and conditions follow RFC 9110", async () => {
  await using site = await folder();
  const etag = (await site.get("/digits.txt")).headers.get("etag");
  const earlier = "Sunday, 06-Nov-94 08:49:36 GMT";
  const all = "200 0123456789";
  for (
    const [headers, expected] of [
      [{ Range: "bytes=2-4" }, "206 234 bytes 2-4/10"],
      [{ Range: "bytes=8-" }, "206 89 bytes 8-9/10"],
      [{ Range: "bytes=9-99999999999999999999" }, "206 9 bytes 9-9/10"],
      [{ Range: "bytes=-3" }, "206 789 bytes 7-9/10"],
      [{ Range: "bytes=-30" }, "206 0123456789 bytes 0-9/10"],
      [{ Range: "bytes=10-" }, "416 bytes */10"],
      [{ Range: "bytes=-0" }, "416 bytes */10"],
      [{ Range: "bytes=4-2" }, all],
      [{ Range: "bytes=0-1,3-4" }, all],
      [{ Range: "lines=0-1" }, all],
      [{ Range: "bytes=0-0", "If-Range": etag }, "206 0 bytes 0-0/10"],
      [{ Range: "bytes=0-0", "If-Range": MODIFIED }, "206 0 bytes 0-0/10"],
      [{ Range: "bytes=0-0", "If-Range": `W/${etag}` }, all],
      [{ "If-None-Match": `"x", W/${etag}` }, "304"],
      [{ "If-None-Match": '"x"', "If-Modified-Since": MODIFIED }, all],
      [{ "If-Modified-Since": MODIFIED }, "304"],
      [{ "If-Modified-Since": "Sun Nov  6 08:49:37 1994" }, "304"],
      [{ "If-Modified-Since": earlier }, all],
      [{ "If-Modified-Since": "3000" }, all],
      [{ "If-Match": '"x"' }, "412"],
      [{ "If-Match": "*" }, all],
      [{ "If-Unmodified-Since": earlier }, "412"],
    ]
  ) {
    const response = await site.get("/digits.txt", headers);
    const parts = [
      response.status,
      response.status < 300 && response.text(),
      response.headers.get("content-range"),
    ];
    assert.equal(parts.filter(Boolean).join(" "), expected, JSON.stringify(headers));
  }
  assert.equal((await site.get("/empty", { Range: "bytes=0-" })).status, 416);
});

leakTest("a range past 4 GiB is exact", async () => {
  await using site = await folder();
  using file = Deno.openSync(`${site.root}/sparse`, { write: true, create: true });
  file.seekSync(2 ** 32 + 5, Deno.SeekMode.Start);
  file.writeSync(utf8("end"));
  const response = await site.get("/sparse", { Range: "bytes=-4" });
  assert.deepEqual([response.text(), response.headers.get("content-range")], [
    "\0end",
    "bytes 4294967300-4294967303/4294967304",
  ]);
});

leakTest("nothing outside the root, hidden or irregular is served", async () => {
  await using site = await folder();
  const links = {
    out: "../www-private",
    key: "../www-private/key",
    git: ".git",
    loop: "loop",
    device: "/dev/zero",
    "bare/index.html": "../../www-private/key",
    inside: "digits.txt",
  };
  for (const [name, target] of Object.entries(links)) {
    Deno.symlinkSync(target, `${site.root}/${name}`);
  }
  await output(["mkfifo", `${site.root}/fifo`]);
  for (
    const uri of [
      "/../www-private/key",
      "/%2e%2e/www-private/key",
      "/..%2fwww-private%2fkey",
      "/..%5cwww-private",
      "/digits.txt%00",
      "/digits.txt/",
      "/out/key",
      "/key",
      "/git/config",
      "/.git/config",
      "/%2egit/config",
      "/loop",
      "/device",
      "/fifo",
      "/bare/",
      "/",
      `/${"n".repeat(5000)}`,
    ]
  ) assert.equal((await site.get(uri)).status, 404, uri);
  assert.equal((await site.get("/inside")).text(), "0123456789");
});

leakTest("dotfiles and the index can be set, and the root must be a folder", async () => {
  await using site = await folder({ dotfiles: true, index: "x" });
  const statuses = [];
  for (const uri of ["/.git/config", "/bare/", "/a%20b/", "/../www-private/key"]) {
    statuses.push((await site.get(uri)).status);
  }
  assert.deepEqual(statuses, [200, 200, 404, 404]);
  assert.throws(() => serveFiles(`${site.root}/missing`), /no such folder/);
  assert.throws(() => serveFiles(`${site.root}/empty`), /not a folder/);
});

leakTest(
  "a file that is replaced while its response waits is sent whole, with its new validators",
  async () => {
    using dir = tempDir();
    const file = `${dir.path}/a`;
    Deno.writeTextFileSync(file, "old");
    const files = serveFiles(dir.path);
    await using site = await serve(async (request) => {
      const response = files(request);
      await Deno.writeTextFile(file, "new and longer");
      return response;
    });
    const response = await fetch(`${site.url}/a`);
    assert.equal(await response.text(), "new and longer");
    assert.equal(
      response.headers.get("etag"),
      files(new HttpRequest({ uri: "/a" })).headers.get("etag"),
    );
  },
);

leakTest("a root can be served under a prefix, with media types of its own", async () => {
  await using site = await folder({ prefix: "/static/", mediaTypes: { txt: "a/b" } });
  assert.equal((await site.get("/static/digits.txt")).headers.get("content-type"), "a/b");
  assert.equal((await site.get("/static/a%20b")).headers.get("location"), "/static/a%20b/");
  for (const uri of ["/digits.txt", "/staticx/digits.txt"]) {
    assert.equal((await site.get(uri)).status, 404);
  }
});

const SIZES = [10, 100_000];
const ask = (files, uri, headers) => files(new HttpRequest({ uri, headers })).toResponse();

/** Runs with the clock ahead, so that files count as old enough for their bytes to be kept. */
function later() {
  const { now } = Date;
  Date.now = () => now() + 60_000;
  return { [Symbol.dispose]: () => Date.now = now };
}

function release(path, text, time) {
  Deno.mkdirSync(path.replace(/\/[^/]*$/, ""), { recursive: true });
  Deno.writeTextFileSync(path, text);
  if (time !== undefined) Deno.utimeSync(path, time, time);
}

function relink(path, target) {
  Deno.symlinkSync(target, `${path}.new`);
  Deno.renameSync(`${path}.new`, path);
}

leakTest(
  "a root that is a link is followed through a deploy that keeps sizes and times",
  async () => {
    using _ = later();
    for (const size of SIZES) {
      for (const time of [1, Date.parse(MODIFIED) / 1000]) {
        using dir = tempDir();
        for (const name of ["1", "2"]) release(`${dir.path}/v${name}/a`, name.repeat(size), time);
        relink(`${dir.path}/current`, "v1");
        await using site = await serve(serveFiles(`${dir.path}/current`));
        const old = await fetch(`${site.url}/a`);
        assert.equal(await old.text(), "1".repeat(size));
        relink(`${dir.path}/current`, "v2");
        Deno.removeSync(`${dir.path}/v1`, { recursive: true });
        const date = new Date(time * 1000).toUTCString();
        assert.equal(old.headers.get("last-modified"), time === 1 ? null : date);
        for (const validator of [old.headers.get("etag"), date]) {
          const condition = validator === date ? "If-Modified-Since" : "If-None-Match";
          for (
            const headers of [{ [condition]: validator }, {
              "If-Range": validator,
              Range: "bytes=1-",
            }]
          ) {
            const response = await fetch(`${site.url}/a`, { headers });
            assert.deepEqual([response.status, await response.text()], [200, "2".repeat(size)]);
          }
        }
      }
    }
  },
);

leakTest("what was served before is not served once it has changed or left the root", async () => {
  using _ = later();
  for (const size of SIZES) {
    using dir = tempDir();
    const file = `${dir.path}/www/sub/a`;
    release(file, "1".repeat(size), 1e9);
    const files = serveFiles(`${dir.path}/www`);
    assert.equal(await ask(files, "/sub/a").text(), "1".repeat(size));
    release(file, "2".repeat(size));
    assert.equal(await ask(files, "/sub/a").text(), "2".repeat(size));
    for (const place of ["../outside", ".hidden"]) {
      Deno.renameSync(Deno.realPathSync(`${dir.path}/www/sub`), `${dir.path}/www/${place}`);
      relink(`${dir.path}/www/sub`, place);
      assert.equal(ask(files, "/sub/a").status, 404);
    }
  }
});

leakTest("a file that is rewritten at once, with its old time, gets a new tag", async () => {
  for (const size of SIZES) {
    using dir = tempDir();
    const files = serveFiles(dir.path);
    release(`${dir.path}/a`, "1".repeat(size), 1);
    const headers = { "If-None-Match": ask(files, "/a").headers.get("etag") };
    assert.equal(ask(files, "/a", headers).status, 304);
    release(`${dir.path}/a`, "2".repeat(size), 1);
    assert.equal(await ask(files, "/a", headers).text(), "2".repeat(size));
  }
});

leakTest("a date within the current second does not allow a range", () => {
  using dir = tempDir();
  using _ = later();
  const time = Math.floor(Date.now() / 1000) * 1000;
  release(`${dir.path}/a`, "abc", time / 1000);
  const headers = { Range: "bytes=1-", "If-Range": new Date(time).toUTCString() };
  for (const [elapsed, status] of [[999, 200], [1000, 206]]) {
    Date.now = () => time + elapsed;
    assert.equal(ask(serveFiles(dir.path), "/a", headers).status, status);
  }
});

leakTest("a year of two digits is at most 50 years ahead", () => {
  using dir = tempDir();
  release(`${dir.path}/a`, "abc");
  const statuses = [49, 51].map((ahead) => {
    const year = `${new Date().getUTCFullYear() + ahead}`.slice(2);
    const headers = { "If-Modified-Since": `Sunday, 06-Nov-${year} 08:49:37 GMT` };
    return ask(serveFiles(dir.path), "/a", headers).status;
  });
  assert.deepEqual(statuses, [304, 200]);
});

leakTest("a file that holds more than its size says is sent whole", async () => {
  const files = serveFiles("/proc");
  await using site = await serve((request) =>
    request.uri === "/" ? new HttpFileResponse({ file: "/proc/version" }) : files(request)
  );
  for (const uri of ["/", "/version"]) {
    assert.equal(
      await (await fetch(site.url + uri)).text(),
      Deno.readTextFileSync("/proc/version"),
    );
  }
}, { ignore: !isLinux });

leakTest("a caller's headers go on a file and its 304, and icons have a type", async () => {
  const byPath = (path) => path === "/a b/index.html" ? { "Cache-Control": "no-cache" } : undefined;
  for (const headers of [byPath, { "Cache-Control": "no-cache" }]) {
    await using site = await folder({ headers });
    for (const conditions of [{}, { "If-None-Match": "*" }, { Range: "bytes=0-0" }]) {
      const response = await site.get("/a%20b/", conditions);
      assert.equal(response.headers.get("cache-control"), "no-cache");
    }
    assert.equal((await site.get("/missing")).headers.has("cache-control"), false);
    release(`${site.root}/favicon.ICO`, "");
    const type = (await site.get("/favicon.ICO")).headers.get("content-type");
    assert.equal(type, "image/vnd.microsoft.icon");
  }
});

leakTest("a response that is made again keeps the headers that were added to it", async () => {
  for (const size of SIZES) {
    using dir = tempDir();
    release(`${dir.path}/a`, "1".repeat(size));
    const files = serveFiles(dir.path);
    await using site = await serve(async (request) => {
      const response = files(request);
      response.headers.set("Added", "yes");
      await Deno.writeTextFile(`${dir.path}/a`, "2".repeat(size - 1));
      return response;
    });
    const response = await fetch(`${site.url}/a`);
    assert.deepEqual([response.headers.get("added"), await response.text()], [
      "yes",
      "2".repeat(size - 1),
    ]);
  }
});

leakTest(
  "a large file that is replaced at once, and differs only at its end, has a new tag",
  async () => {
    using dir = tempDir();
    const [path, files] = [`${dir.path}/a`, serveFiles(dir.path)];
    const tags = new Set();
    for (const end of "123") {
      release(path, "x".repeat(100_000) + end);
      tags.add(files(new HttpRequest({ uri: "/a" })).headers.get("etag"));
      // The clock of a file system moves in steps of some milliseconds.
      const written = Date.now();
      Deno.removeSync(path);
      await until(() => Date.now() > written + 20);
    }
    assert.equal(tags.size, 3);
  },
);

leakTest("a web response never has one version's tag on another's bytes", async () => {
  using dir = tempDir();
  const path = `${dir.path}/a`;
  const [old, fresh] = ["1", "2"].map((digit) => digit.repeat(100_000));
  release(path, old);
  // This runs between the look at the file and its opening, as another program's write may.
  let changes = 0;
  const files = serveFiles(dir.path, {
    headers: () => void (changes++ < 2 && release(path, fresh.slice(changes))),
  });
  const ask = () => files(new HttpRequest({ uri: "/a" })).toResponse();
  const response = ask();
  assert.equal(response.headers.get("etag"), ask().headers.get("etag"));
  assert.equal(await response.text(), fresh.slice(2));
  const unread = ask();
  Deno.writeTextFileSync(path, old.slice(2));
  await assert.rejects(unread.text(), { code: "ESTALE" });
});

/** Writes a file whose last byte is `last`, with the same mtime each time, as in one clock step. */
function rewrite(path, size, last) {
  release(path, "x".repeat(size - 1) + last, Date.parse(MODIFIED) / 1000);
}

leakTest("a file that has just been written has a strong tag only from its content", async () => {
  using dir = tempDir();
  const files = serveFiles(dir.path);
  for (let round = 0; round < 20; round++) {
    rewrite(`${dir.path}/a`, 40_000, "1");
    const unread = ask(files, "/a");
    const etag = unread.headers.get("etag");
    assert.match(etag, /^"/);
    rewrite(`${dir.path}/a`, 40_000, "2");
    assert.equal(ask(files, "/a", { "If-None-Match": etag }).status, 200);
    await assert.rejects(unread.text(), { code: "ESTALE" });
  }
});

leakTest("a large file has a weak tag at first, and a different, strong one later", () => {
  using dir = tempDir();
  const files = serveFiles(dir.path);
  const statusFor = (headers) => ask(files, "/a", headers).status;
  rewrite(`${dir.path}/a`, 1_000_000, "1");
  using _ = later();
  const written = Deno.statSync(`${dir.path}/a`).ctime.getTime();

  Date.now = () => written;
  const weak = ask(files, "/a").headers.get("etag");
  assert.match(weak, /^W\/"/);
  assert.equal(statusFor({ "If-None-Match": weak }), 304);
  assert.equal(statusFor({ "If-Match": weak }), 412);
  assert.equal(statusFor({ "If-Range": weak, Range: "bytes=1-" }), 200);

  Date.now = () => written + 2000;
  const strong = ask(files, "/a").headers.get("etag");
  assert.equal(statusFor({ "If-None-Match": weak }), 200);
  assert.equal(statusFor({ "If-Range": strong, Range: "bytes=1-" }), 206);
  assert.equal(statusFor({ "If-Modified-Since": MODIFIED }), 304);
});

leakTest("a response that is made again keeps the status that a handler gave it", async () => {
  using dir = tempDir();
  release(`${dir.path}/404.html`, "old");
  const files = serveFiles(dir.path);
  await using site = await serve(async () => {
    const response = files(new HttpRequest({ uri: "/404.html" }));
    response.status = 404;
    await Deno.writeTextFile(`${dir.path}/404.html`, "newer");
    return response;
  });
  const response = await fetch(site.url);
  assert.deepEqual([response.status, await response.text()], [404, "newer"]);
});

leakTest("a download goes on when its file is replaced", async () => {
  using dir = tempDir();
  release(`${dir.path}/a`, "1".repeat(1_000_000));
  let text = "";
  for await (const block of ask(serveFiles(dir.path), "/a").body) {
    text += latin1Of(block);
    release(`${dir.path}/new`, "2");
    Deno.renameSync(`${dir.path}/new`, `${dir.path}/a`);
  }
  assert.equal(text, "1".repeat(1_000_000));
});
