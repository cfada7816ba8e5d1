// Clients of an echo server, over UDP or WebSocket. Each keeps one message in flight and checks the
// reply. Prints the number of replies.
import { Buffer } from "node:buffer";
import { createSocket } from "node:dgram";

const [transport, ...numbers] = Deno.args;
const [port, clients, seconds] = numbers.map(Number);
const HOSTNAME = "127.0.0.1";
const MESSAGE = new Uint8Array(64).map((_, index) => index);

/** Each resolves to a function that sends one message. */
const CONNECT = {
  udp(onReply) {
    const socket = createSocket("udp4").on("message", onReply);
    const send = () => socket.send(MESSAGE, port, HOSTNAME);
    return new Promise((resolve) => socket.bind(0, HOSTNAME, () => resolve(send)));
  },
  webSocket(onReply) {
    const socket = new WebSocket(`ws://${HOSTNAME}:${port}`);
    socket.binaryType = "arraybuffer";
    socket.onmessage = (event) => onReply(new Uint8Array(event.data));
    return new Promise((resolve, reject) => {
      socket.onopen = () => resolve(() => socket.send(MESSAGE));
      socket.onerror = reject;
    });
  },
};

let replies = 0;
const senders = [];
while (senders.length < clients) {
  const send = await CONNECT[transport]((reply) => {
    if (Buffer.compare(reply, MESSAGE) !== 0) throw new Error("A client got a wrong reply");
    replies++;
    send();
  });
  senders.push(send);
}
for (const send of senders) send();
setTimeout(() => {
  if (replies === 0) throw new Error("No reply came");
  console.log(`${replies}`);
  Deno.exit();
}, seconds * 1000);
