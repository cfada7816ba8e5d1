// A chat room in which one handler serves browsers, over WebSocket, and terminals, over TCP.
//
//   deno serve --allow-net --host 127.0.0.1 examples/chat.ts 7000
//
// Open http://127.0.0.1:8000, and run `nc 127.0.0.1 7000`. With no argument it opens no TCP port,
// and so runs on Deno Deploy as it is. Each instance of it there is a room of its own.
import { LineFilter, ReadWriteWheel, SendRecv, serveTcp } from "../mod.ts";

const MAX_LINE_BYTES = 4096;
const members = new Set<ReadWriteWheel>();

/** Serves one member, whatever the transport. */
async function chat(wheel: ReadWriteWheel): Promise<void> {
  await wheel.send("What is your name?");
  let name: string | undefined;
  try {
    for await (const line of wheel) {
      if (name !== undefined) broadcast(`${name}: ${line}`);
      else {
        name = line;
        members.add(wheel);
        broadcast(`${name} has joined`);
      }
    }
  } finally {
    if (members.delete(wheel)) broadcast(`${name} has left`);
  }
}

function broadcast(line: string): void {
  for (const member of members) {
    // A member who does not read must neither hold up the others nor fill our memory.
    const isTooFarBehind = member.isWritable && member.put(line);
    if (isTooFarBehind) member.destroy();
  }
}

async function serveWebSocket(socket: WebSocket): Promise<void> {
  await using wheel = new ReadWriteWheel({
    handle: socket,
    driver: new SendRecv({ text: true }),
    // The end of a message ends its line, so a browser need not send a terminator.
    filter: new LineFilter({ maxLineBytes: MAX_LINE_BYTES }),
  });
  await chat(wheel);
}

const PAGE = `<!doctype html>
<meta charset="utf-8">
<title>Chat</title>
<pre id="log"></pre>
<form id="form"><input id="line" aria-label="Your message" autocomplete="off" autofocus></form>
<script>
  const socket = new WebSocket(location.origin.replace("http", "ws"));
  socket.onmessage = (event) => log.append(event.data);
  socket.onclose = () => log.append("The connection is closed.");
  form.onsubmit = (event) => {
    event.preventDefault();
    socket.send(line.value);
    form.reset();
  };
</script>`;

function respond(request: Request): Response {
  if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
    return new Response(PAGE, { headers: { "Content-Type": "text/html" } });
  }
  // A browser lets any site open a WebSocket to any other, so the server has to check.
  const origin = request.headers.get("origin");
  if (origin !== null && URL.parse(origin)?.host !== new URL(request.url).host) {
    return new Response("This chat is only for its own page", { status: 403 });
  }
  const { socket, response } = Deno.upgradeWebSocket(request);
  // Not awaited: the socket opens only once the response has been returned.
  serveWebSocket(socket).catch((error) => console.error(error.message));
  return response;
}

if (Deno.args.length > 0) {
  const filter = new LineFilter({ maxLineBytes: MAX_LINE_BYTES, requireTerminator: true });
  const server = await serveTcp({ port: Number(Deno.args[0]), filter }, chat);
  console.log(`Terminals: nc 127.0.0.1 ${server.addr.port}`);
}

export default { fetch: respond } satisfies Deno.ServeDefaultExport;
