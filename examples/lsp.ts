// JSON-RPC over a child's pipes. It starts `deno lsp`, asks its name, and shuts it down:
//
//   deno run --allow-run --allow-read examples/lsp.ts
//
// In the Language Server Protocol, each message is JSON under headers like those of HTTP. Both sides
// make requests, and replies may come in any order, so they are matched by id.
import { type DecoderInput, defineFilter, RequestClient } from "../mod.ts";

/** A request has `id` and `method`, a reply has only `id`, and a notification only `method`. */
interface Message {
  id?: number;
  method?: string;
  params?: unknown;
  result?: Record<string, unknown>;
  error?: { code: number; message: string };
}

function* decodeMessage(input: DecoderInput): Generator<unknown, Message> {
  const headers = yield* input.until("\r\n\r\n");
  const contentLength = /^content-length: *(\d+)/im.exec(headers);
  if (!contentLength) throw new Error("Cannot read a message with no Content-Length");
  const json = yield* input.text(Number(contentLength[1]));
  return JSON.parse(json);
}

function encodeMessage(message: Message): (string | Uint8Array)[] {
  const json = JSON.stringify({ jsonrpc: "2.0", ...message });
  const body = new TextEncoder().encode(json);
  return [`Content-Length: ${body.length}\r\n\r\n`, body];
}

// With its update check off here, and its import suggestions below, the server contacts no host.
const server = new Deno.Command(Deno.execPath(), {
  args: ["lsp"],
  env: { DENO_NO_UPDATE_CHECK: "1" },
  stdin: "piped",
  stdout: "piped",
  stderr: "null",
}).spawn();

await using client = new RequestClient({
  handle: { readable: server.stdout, writable: server.stdin },
  filter: defineFilter({ decode: decodeMessage, encode: encodeMessage }),
  idOf: (message) => message.id,
  // The server numbers its own requests, so an id alone does not make a reply.
  isReply: (message) => message.method === undefined,
});

let lastId = 0;

async function call(method: string, params?: unknown): Promise<Message["result"]> {
  const reply = await client.request({ id: ++lastId, method, params });
  if (reply.error) throw new Error(`${method} failed: ${reply.error.message}`);
  return reply.result;
}

async function notify(method: string, params?: unknown): Promise<void> {
  await client.send({ method, params });
}

const initialized = await call("initialize", {
  processId: Deno.pid,
  capabilities: {},
  initializationOptions: { suggest: { imports: { autoDiscover: false, hosts: {} } } },
});
console.log(initialized?.serverInfo);
await notify("initialized", {});

await call("shutdown");
await notify("exit");
await client.close();

const { code } = await server.status;
console.log(`exit code ${code}`);
