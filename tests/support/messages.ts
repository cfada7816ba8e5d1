/** Bare UDP sockets and WebSockets on loopback, to stand at the other end of a wheel. */
import { createSocket } from "node:dgram";
import { on, once } from "node:events";
import { WebSocket as WsClient, WebSocketServer } from "npm:ws@8.18.3";
import { textOf } from "./bytes.ts";
import { LOOPBACK } from "./net.ts";

/** A UDP socket that keeps what it receives until it is asked for. */
export async function udpSocket(hostname = LOOPBACK) {
  const socket = createSocket(hostname.includes(":") ? "udp6" : "udp4");
  const datagrams = on(socket, "message");
  socket.bind(0, hostname);
  await once(socket, "listening");
  return {
    port: socket.address().port,
    async send(to, ...messages) {
      for (const message of messages) {
        await new Promise((resolve, reject) => {
          socket.send(message, to.port, hostname, (error) => error ? reject(error) : resolve());
        });
      }
    },
    async next() {
      const [bytes, source] = (await datagrams.next()).value;
      return { bytes, text: textOf(bytes), source };
    },
    async nextTexts(count) {
      const texts = [];
      while (texts.length < count) texts.push((await this.next()).text);
      return texts;
    },
    [Symbol.asyncDispose]: () => new Promise((resolve) => socket.close(resolve)),
  };
}

/** Resolves to the code and reason with which a WebSocket closes. */
export function closeOf(socket) {
  return new Promise((resolve) => {
    socket.addEventListener("close", ({ code, reason }) => resolve({ code, reason }));
  });
}

/** Collects a WebSocket's messages: strings for text, and Uint8Arrays for binary ones. */
function watched(socket) {
  const messages = [];
  socket.binaryType = "arraybuffer";
  socket.addEventListener("message", ({ data }) => {
    messages.push(typeof data === "string" ? data : new Uint8Array(data));
  });
  socket.addEventListener("error", () => {});
  return { socket, messages, closed: closeOf(socket) };
}

async function listenWithWs() {
  const server = new WebSocketServer({ host: LOOPBACK, port: 0 });
  await once(server, "listening");
  return {
    server,
    url: `ws://${LOOPBACK}:${server.address().port}`,
    stop: () => new Promise((resolve) => server.close(resolve)),
  };
}

async function asClient(WebSocketClass, use) {
  const { server, url, stop } = await listenWithWs();
  const accepted = new Promise((resolve) => {
    server.once("connection", (socket) => resolve(watched(socket)));
  });
  const result = use(new WebSocketClass(url));
  return { result, peer: await accepted, stop };
}

async function connectPeer(url) {
  const peer = watched(new WsClient(url));
  await once(peer.socket, "open");
  return peer;
}

/** Each calls `use` with a WebSocket of its kind as soon as that exists, open or not. */
const KINDS = {
  "new WebSocket": (use) => asClient(WebSocket, use),
  "a client of ws": (use) => asClient(WsClient, use),
  async "a server of ws"(use) {
    const { server, url, stop } = await listenWithWs();
    let result;
    server.once("connection", (socket) => result = use(socket));
    const peer = await connectPeer(url);
    return { result, peer, stop };
  },
  async "Deno.upgradeWebSocket"(use) {
    let result;
    const server = Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {} }, (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      result = use(socket);
      return response;
    });
    const peer = await connectPeer(`ws://${LOOPBACK}:${server.addr.port}`);
    return { result, peer, stop: () => server.shutdown() };
  },
};

export const WEB_SOCKET_KINDS = Object.keys(KINDS);

/**
 * Connects a WebSocket of one kind to a peer. `result` is what `use` made of that WebSocket. The
 * peer is always of `ws`, which can pause and can drop its connection.
 */
export async function webSocketPair(kind, use) {
  let handle, closed;
  const { result, peer, stop } = await KINDS[kind]((socket) => {
    handle = socket;
    closed = closeOf(socket);
    return use(socket);
  });
  return {
    result,
    handle,
    peer,
    async [Symbol.asyncDispose]() {
      peer.socket.terminate();
      await Promise.all([peer.closed, closed]);
      await stop();
    },
  };
}
