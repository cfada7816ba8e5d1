// deno run -A bench/xml_rpc_hostile.ts [TEXT] [handle|fetch] [count|echo]: the longest that another
// client waits while a server with a heap of 256 MiB takes each of the worst calls that we know.
import { gzipSync } from "node:zlib";
import { decodeResponse, XmlRpcClient } from "../mod.ts";
import { HOSTILE_CALLS, startSmallService } from "../tests/role/xml_rpc_hostile_calls.ts";
import { printRow } from "./report.ts";

const [only = "", handlerName = "handle", method = "count"] = Deno.args;
await using server = startSmallService(handlerName);
const url = await server.line();
const other = new XmlRpcClient(url);

function outcomeOf(status, bytes) {
  if (status !== 200 || bytes.length > 1e5) return `HTTP ${status}, ${bytes.length} bytes`;
  try {
    return decodeResponse(bytes);
  } catch (fault) {
    return `${fault.code} ${fault.message.slice(0, 50)}`;
  }
}

printRow("Up to 60 MiB of", "KB sent", "Response", "ms", "Longest wait, ms");
for (const [name, make] of Object.entries(HOSTILE_CALLS)) {
  if (!new RegExp(only).test(name)) continue;
  const body = gzipSync(make(method, 60 << 20), { level: 3 });
  const begun = performance.now();
  let took, longest = 0;
  const response = fetch(url, { method: "POST", body, headers: { "Content-Encoding": "gzip" } })
    .finally(() => took = performance.now() - begun);
  while (took === undefined) {
    const asked = performance.now();
    await other.call("count");
    longest = Math.max(longest, performance.now() - asked);
  }
  const outcome = outcomeOf((await response).status, await (await response).bytes());
  printRow(name, Math.round(body.length / 1000), outcome, took.toFixed(0), longest.toFixed(0));
}
