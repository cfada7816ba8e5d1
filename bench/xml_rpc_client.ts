// deno run -A bench/xml_rpc_client.ts [MODULE]: small calls a second on loopback, beside npm's
// client, and beside the XmlRpcClient of another version if its module is given.
import assert from "node:assert/strict";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { pathToFileURL } from "node:url";
import xmlrpc from "npm:xmlrpc@1.3.2";
import { XmlRpcClient } from "../role/xml_rpc_client.ts";
import { DENO, start } from "../tests/support/process.ts";
import { alternate, median, printRow, ratioOf } from "./report.ts";

const ROUNDS = 7;
const ROUND_MS = 200;

await using server = start([
  DENO,
  "run",
  "--allow-net=127.0.0.1",
  "tests/role/xml_rpc_service.ts",
  "fetch",
]);
const url = await server.line();
const callerOf = (client) => (value) => client.call("echo", value);
const npm = xmlrpc.createClient(url);
using client = Deno.createHttpClient({});
const callers = {
  wheelhouse: callerOf(new XmlRpcClient(url)),
  "wheelhouse with a pool": callerOf(
    new XmlRpcClient(url, {
      headers: { Connection: "keep-alive" },
      fetch: (url, init) => fetch(url, { ...init, client, body: new Blob([init.body]) }),
    }),
  ),
  xmlrpc: promisify((value, done) => npm.methodCall("echo", [value], done)),
};
for (const module of Deno.args) {
  callers[module] = callerOf(new (await import(pathToFileURL(resolve(module)))).XmlRpcClient(url));
}

printRow("Calls at once", "Wheelhouse calls/s", "Peer", "Peer calls/s", "Ratio");
for (const parallel of [1, 16]) {
  const { wheelhouse, ...peers } = await alternate(ROUNDS, callers, async (call) => {
    const begun = performance.now();
    let calls = 0;
    await Promise.all(Array.from({ length: parallel }, async () => {
      for (; performance.now() - begun < ROUND_MS; calls++) assert.equal(await call(5), 5);
    }));
    return calls / (performance.now() - begun) * 1000;
  });
  for (const [name, rates] of Object.entries(peers)) {
    printRow(
      parallel,
      median(wheelhouse).toFixed(0),
      name,
      median(rates).toFixed(0),
      ratioOf(wheelhouse, rates),
    );
  }
}
