// The table of runtimes in docs/deployment.md, cell by cell, from the packed tarball.
import assert from "node:assert/strict";
import { HttpResponse, XmlRpcServer } from "../../mod.ts";
import { LOOPBACK, serve, tempDir } from "../support/net.ts";
import { DENO, output, start } from "../support/process.ts";
import { project } from "./project.ts";

const CHECKS_OUTSIDE_BROWSERS = 42;

function assertPassed(report, count) {
  const lines = report.trim().split("\n");
  assert.deepEqual(lines.filter((line) => !line.startsWith("ok ")), []);
  assert.equal(lines.length, count);
}

Deno.test("the package works in each runtime", async (t) => {
  const { run, oldDeno, nodeAndBun, esbuild } = await project();
  const script = await esbuild("--bundle", "--minify", "page.mjs");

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
  await using site = await serve((request) => {
    if (request.path === "/RPC2") return service.handle(request);
    if (request.path === "/page.js") return page("text/javascript", script);
    if (request.path === "/report") report.resolve(request.text());
    return page(
      "text/html",
      '<meta charset="utf-8"><script type="module" src="/page.js"></script>',
    );
  });

  const runtimes = {
    [`Deno ${Deno.version.deno}`]: [DENO, "run", "-A"],
    "Deno 2.5.0": [oldDeno, "run", "-A"],
    ...nodeAndBun,
  };
  for (const [name, command] of Object.entries(runtimes)) {
    await t.step(name, async () => {
      assertPassed(await run(...command, "program.mjs", site.url), CHECKS_OUTSIDE_BROWSERS);
    });
  }

  // Sendfile goes to the kernel its own way there, so the whole of its suite runs, from the source.
  await t.step("sendfile on Deno 2.5.0", async () => {
    const suite = [oldDeno, "test", "-A", "--no-check", "tests/wheel/sendfile_test.ts"];
    assert.match(await output(suite, { env: { DENO_NO_UPDATE_CHECK: "1" } }), /passed \| 0 failed/);
  });

  await t.step("Chromium", async () => {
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
