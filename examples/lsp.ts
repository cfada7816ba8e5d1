// JSON-RPC over a child's pipes. It starts `deno lsp`, asks its name, and shuts it down:
// deno run --allow-run --allow-read examples/lsp.ts
import { defineFilter, RequestClient } from "../mod.ts";

type Message = { id?: number; method?: string; params?: unknown; result?: Record<string, unknown> };

const filter = defineFilter({
  *decode(input): Generator<unknown, Message> {
    const head = yield* input.until("\r\n\r\n");
    return JSON.parse(yield* input.text(Number(/^content-length: *(\d+)/im.exec(head)?.[1])));
  },
  encode(message: Message) {
    const body = new TextEncoder().encode(JSON.stringify({ jsonrpc: "2.0", ...message }));
    return [`Content-Length: ${body.length}\r\n\r\n`, body];
  },
});

// With its update check and import suggestions off, the server contacts no host.
const env = { DENO_NO_UPDATE_CHECK: "1" };
const initializationOptions = { suggest: { imports: { autoDiscover: false, hosts: {} } } };
const pipes = { stdin: "piped", stdout: "piped", stderr: "null" } as const;
const child = new Deno.Command(Deno.execPath(), { args: ["lsp"], env, ...pipes }).spawn();

await using lsp = new RequestClient({
  filter,
  handle: { readable: child.stdout, writable: child.stdin },
  idOf: (message) => message.id,
  isReply: (message) => message.method === undefined,
});
const params = { processId: Deno.pid, capabilities: {}, initializationOptions };
console.log((await lsp.request({ id: 1, method: "initialize", params })).result?.serverInfo);
await lsp.send({ method: "initialized", params: {} });
await lsp.request({ id: 2, method: "shutdown" });
await lsp.send({ method: "exit" });
await lsp.close();
console.log(`exit code ${(await child.status).code}`);
