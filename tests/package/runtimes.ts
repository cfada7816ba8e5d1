// The table of runtimes in docs/deployment.md, cell by cell, from the packed tarball.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { gzipSync } from "node:zlib";
import config from "../../deno.json" with { type: "json" };
import { HttpResponse, XmlRpcServer } from "../../mod.ts";
import { cert, key, makeClientCertificates } from "../support/certificate.ts";
import { LOOPBACK, serve, tempDir } from "../support/net.ts";
import { DENO, output, start } from "../support/process.ts";

const TOOLS = [
  "deno@2.5.0",
  "bun@1.5.0",
  "esbuild@0.28.2",
  `node-linux-${Deno.build.arch === "aarch64" ? "arm64" : "x64"}@24.23.0`,
];
/** It has static imports of `node:` modules, and nothing to offer a browser. */
const NOT_FOR_BROWSERS = "./role/file-server";

const CHECKS_OUTSIDE_BROWSERS = 42;

function assertPassed(report, count) {
  const lines = report.trim().split("\n");
  assert.deepEqual(lines.filter((line) => !line.startsWith("ok ")), []);
  assert.equal(lines.length, count);
}

Deno.test("the package works in each runtime", async (t) => {
  using dir = tempDir();
  const cwd = dir.path;
  await output([DENO, "pack", "--allow-dirty", "-o", `${cwd}/package.tgz`]);
  cpSync(new URL("runtimes", import.meta.url), cwd, { recursive: true });
  const files = {
    "package.json": '{ "type": "module" }',
    "certificates.json": JSON.stringify({ cert, key, ...makeClientCertificates() }),
  };
  for (const [name, text] of Object.entries(files)) Deno.writeTextFileSync(`${cwd}/${name}`, text);
  await output(["npm", "install", "--no-audit", "--no-fund", "./package.tgz", ...TOOLS], { cwd });
  const bin = (name) => `${cwd}/node_modules/.bin/${name}`;
  const bundle = (...words) =>
    output([bin("esbuild"), "--bundle", "--format=esm", "--minify", ...words], { cwd });

  const report = Promise.withResolvers();
  const service = new XmlRpcServer({
    methods: {
      echo: (value) => value,
      authorization() {
        return this.request.headers.get("authorization");
      },
    },
  });
  const page = (type, body) => new HttpResponse({ headers: { "Content-Type": type }, body });
  await using site = await serve(async (request) => {
    if (request.path === "/RPC2") return service.handle(request);
    if (request.path === "/page.js") return page("text/javascript", await bundle("page.mjs"));
    if (request.path === "/report") report.resolve(request.text());
    return page(
      "text/html",
      '<meta charset="utf-8"><script type="module" src="/page.js"></script>',
    );
  });

  for (
    const [name, command] of [
      [`Deno ${Deno.version.deno}`, [DENO, "run", "-A"]],
      ["Deno 2.5.0", [bin("deno"), "run", "-A"]],
      [`Node ${(await output(["node", "--version"])).trim()}`, ["node"]],
      ["Node 24", [bin("node")]],
      ["Bun", [bin("bun"), "--no-install"]],
    ]
  ) {
    await t.step(name, async () => {
      const env = { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };
      const signal = AbortSignal.timeout(120_000);
      assertPassed(
        await output([...command, "program.mjs", site.url], { cwd, env, signal }),
        CHECKS_OUTSIDE_BROWSERS,
      );
    });
  }

  // Sendfile goes to the kernel its own way there, so the whole of its suite runs, from the source.
  await t.step("sendfile on Deno 2.5.0", async () => {
    const suite = [bin("deno"), "test", "-A", "--no-check", "tests/wheel/sendfile_test.ts"];
    assert.match(await output(suite, { env: { DENO_NO_UPDATE_CHECK: "1" } }), /passed \| 0 failed/);
  });

  await t.step("each entry bundles for a browser, with no shim", async () => {
    const entries = Object.keys(config.exports).filter((entry) => entry !== NOT_FOR_BROWSERS);
    await bundle("--outdir=bundles", ...entries.map((entry) => config.name + entry.slice(1)));
    const client = await bundle(`${config.name}/role/xml-rpc-client`);
    console.log(`XmlRpcClient: ${client.length} bytes, ${gzipSync(client).length} gzipped`);
  });

  await t.step("Chromium", async () => {
    await bundle("page.mjs");
    using profile = tempDir();
    await using browser = start([
      ...[
        "chromium",
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--no-proxy-server",
      ],
      ...["--disable-background-networking", "--disable-component-update", "--disable-sync"],
      `--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${LOOPBACK}`,
      `--user-data-dir=${profile.path}`,
      // Chromium refuses to run as root in its sandbox.
      ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
      site.url,
    ]);
    const timer = setTimeout(() => report.resolve("The page sent no report"), 60_000);
    browser.status.then(async () => report.resolve(`Chromium ended: ${await browser.err}`));
    assertPassed(await report.promise.finally(() => clearTimeout(timer)), 9);
  });
});
