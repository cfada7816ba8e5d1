import assert from "node:assert/strict";
import { XmlRpcClient, XmlRpcFault, XmlRpcServer } from "../../mod.ts";
import { freePort, LOOPBACK, serve } from "../support/net.ts";
import { DENO, run, start } from "../support/process.ts";

const SERVER = [DENO, "run", "--allow-net", "--allow-read", "examples/server.ts"];

Deno.test("the example serves its folder and echo, and stops cleanly on Ctrl-C", async () => {
  await using server = start([...SERVER, "--port", 0]);
  await server.line();
  const [fileUrl, rpcUrl] = [await server.line(), await server.line()].map((line) =>
    /http:\S+/.exec(line)[0]
  );
  assert.equal(await (await fetch(fileUrl)).text(), "Hello from Wheelhouse.\n");
  assert.deepEqual(await new XmlRpcClient(rpcUrl).call("echo", { é: [1.5] }), { é: [1.5] });
  assert.deepEqual([(await server.kill("SIGINT")).code, await server.err], [0, ""]);
});

Deno.test("the example gives one line for a port in use, a missing folder or a bad option", async () => {
  using taken = Deno.listen({ hostname: LOOPBACK, port: 0 });
  for (
    const [args, cause] of [
      [["--port", taken.addr.port], /in use/],
      [["missing"], /no such folder/],
      [["--port", "x"], /as a port/],
      [["--what"], /--what/],
    ]
  ) {
    const { code, err } = await run([...SERVER, ...args]);
    assert.deepEqual([code, cause.test(err), err.trim().split("\n").length], [1, true, 1], err);
  }
});

Deno.test("the rpc task takes JSON or strings, prints JSON, and fails on a fault", async () => {
  const methods = {
    all: (...params) => [...params, new Date(0), Uint8Array.of(1)],
    fail: () => new XmlRpcFault(4, "No"),
  };
  await using site = await serve(new XmlRpcServer({ methods }).handle);
  const rpc = (...args) => run([DENO, "task", "--quiet", "rpc", ...args]);
  const { out } = await rpc(
    site.url,
    "all",
    "-1",
    '"2"',
    "a b",
    "--help",
    '{"k":null}',
    "9007199254740993",
  );
  assert.equal(
    out.replace(/\n\s*/g, ""),
    '[-1,"2","a b","--help",{"k": null},9007199254740993,"1970-01-01T00:00:00.000Z","AQ=="]',
  );
  const fault = await rpc(site.url, "fail");
  assert.deepEqual([fault.code, fault.out, fault.err], [1, "", "Fault 4: No\n"]);
  assert.match((await rpc("--help")).out, /^Usage: deno task rpc URL METHOD/);
  assert.equal((await rpc()).code, 2);
});

Deno.test("the Deploy example runs under deno serve --parallel with network permission alone", async () => {
  const port = freePort();
  await using server = start([
    DENO,
    "serve",
    "--parallel",
    "--allow-net",
    "--host",
    LOOPBACK,
    "--port",
    port,
    "examples/deploy.ts",
  ]);
  await server.accepting({ hostname: LOOPBACK, port });
  assert.equal(
    await new XmlRpcClient(`http://${LOOPBACK}:${port}/`).call("math.divide", 3, 2),
    1.5,
  );
});
