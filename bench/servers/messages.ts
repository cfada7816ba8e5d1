// Echo servers for datagrams and WebSocket messages: ours, and the same written by hand.
import { createSocket } from "node:dgram";
import { ReadWriteWheel, serveUdp, StreamFilter } from "../../mod.ts";

const [job, portText] = Deno.args;
const port = Number(portText);
const hostname = "127.0.0.1";

async function echo(wheel) {
  for await (const message of wheel) await wheel.send(message);
}

/** The clients exit without closing their sockets. */
function ignoreReset(error) {
  if (!["ECONNRESET", "EPIPE"].includes(error.code)) throw error;
}

function serveWebSockets(onSocket) {
  Deno.serve({ hostname, port, onListen() {} }, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    onSocket(socket);
    return response;
  });
}

const JOBS = {
  serveUdp: () => serveUdp({ port, filter: new StreamFilter() }, echo),
  dgram() {
    const socket = createSocket("udp4");
    socket.on("message", (message, peer) => socket.send(message, peer.port, peer.address));
    return new Promise((resolve) => socket.bind(port, hostname, resolve));
  },
  loop: () =>
    serveWebSockets(async (handle) => {
      await using wheel = new ReadWriteWheel({ handle, filter: new StreamFilter() });
      await echo(wheel).catch(ignoreReset);
    }),
  onInput: () =>
    serveWebSockets((handle) => {
      const onInput = (message, wheel) => void wheel.put(message);
      new ReadWriteWheel({ handle, filter: new StreamFilter(), onInput, onError: ignoreReset });
    }),
  onmessage: () =>
    serveWebSockets((socket) => {
      socket.binaryType = "arraybuffer";
      socket.onmessage = (event) => socket.send(event.data);
    }),
};
await JOBS[job]();
console.log("listening");
