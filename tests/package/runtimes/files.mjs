// What sending and serving files must do on every runtime. Each check works in a folder of its own.
import fs from "node:fs";
import { once } from "node:events";
import { connect } from "node:net";
import { gzipSync } from "node:zlib";
import { handlePair, HttpFileResponse, HttpServer, SendfileWheel, serveTcp } from "@wheelhouse/poe";
import { serveFiles } from "@wheelhouse/poe/role/file-server";
import { equal } from "./check.mjs";

const LARGE = "0123456789".repeat(500_000);

function folderOf(files) {
  const folder = fs.mkdtempSync("files-");
  for (const [name, content] of Object.entries(files)) {
    fs.writeFileSync(`${folder}/${name}`, content);
  }
  return folder;
}

async function withServer(options, use) {
  const server = new HttpServer(options);
  const { port } = await server.listen({ port: 0 });
  try {
    await use((path, headers) => fetch(`http://127.0.0.1:${port}${path}`, { headers }));
  } finally {
    await server.shutdown();
  }
}

async function codeOf(call) {
  try {
    await call();
  } catch (error) {
    return error.code;
  }
}

export const fileChecks = {
  async "sendfile delivers a range, and says how"() {
    const file = `${folderOf({ large: LARGE })}/large`;
    let sending;
    const server = await serveTcp({}, (wheel) => sending = wheel.sendfile({ file, offset: 3 }));
    let received = "";
    const client = connect(server.addr.port, "127.0.0.1").on("data", (data) => received += data);
    await once(client, "close");
    await server.shutdown();
    equal(received === LARGE.slice(3), true);
    const how = globalThis.Deno
      ? { method: "sendfile" }
      : { method: "copy", reason: "sendfile(2) is used only by Deno on Linux" };
    equal(await sending, { bytes: LARGE.length - 3, ...how });
  },

  async "failures with files have the same codes"() {
    const folder = folderOf({ small: "abc" });
    const wheel = new SendfileWheel({ handle: handlePair()[0] });
    const calls = [
      () => wheel.sendfile(`${folder}/missing`),
      () => wheel.sendfile(`${folder}/small/below`),
      () => wheel.sendfile(folder),
      () => wheel.sendfile({ file: `${folder}/small`, size: 4 }),
      () => serveFiles(`${folder}/missing`),
      () => serveFiles(`${folder}/small`),
    ];
    const codes = await Promise.all(calls.map(codeOf));
    wheel.destroy();
    equal(codes, ["ENOENT", "ENOTDIR", "EINVAL", "EINVAL", "ENOENT", "ENOTDIR"]);
  },

  async "serveFiles, as either kind of handler"() {
    const folder = folderOf({
      small: "abc",
      large: LARGE,
      z: "",
      "z.gz": gzipSync("z"),
      ".env": "",
    });
    fs.symlinkSync("small", `${folder}/inside`);
    fs.symlinkSync("../package.json", `${folder}/outside`);
    fs.symlinkSync("loop", `${folder}/loop`);
    fs.symlinkSync(folder, `${folder}.link`);
    fs.writeFileSync(`${folder}/index.html`, "index");
    const files = serveFiles(`${folder}.link`, { precompressed: true });
    for (const options of [{ handler: files }, { fetch: files.fetch }]) {
      await withServer(options, async (get) => {
        const text = async (...request) => (await get(...request)).text();
        equal([await text("/"), await text("/inside"), await text("/z")], ["index", "abc", "z"]);
        equal(await text("/large") === LARGE, true);
        equal(await text("/large", { Range: "bytes=-3" }), "789");
        const etag = (await get("/small")).headers.get("etag");
        equal((await get("/small", { "If-None-Match": etag })).status, 304);
        for (
          const path of ["/.env", "/outside", "/loop", "/small/x", "/%00", `/${"n".repeat(300)}`]
        ) {
          equal([path, (await get(path)).status], [path, 404]);
        }
      });
    }
  },

  async "HttpFileResponse, sent by HttpServer and as a web Response"() {
    const folder = folderOf({ large: LARGE });
    const handler = ({ path }) => new HttpFileResponse({ file: folder + path, offset: 1 });
    await withServer({ handler }, async (get) => {
      equal(await (await get("/large")).text() === LARGE.slice(1), true);
      equal((await get("/missing")).status, 404);
    });
    equal(await handler({ path: "/large" }).toResponse().text() === LARGE.slice(1), true);
  },
};
