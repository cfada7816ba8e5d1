// UDP, for every runtime but browsers, and WebSocket, for all of them.
import {
  connectUdp,
  ReadWriteWheel,
  RequestClient,
  SendRecv,
  serveUdp,
  StreamFilter,
} from "@wheelhouse/poe";
import { all, equal } from "./check.mjs";

const errorOf = (promise) => promise.then(() => ({}), (error) => error);

async function echo(wheel) {
  for await (const record of wheel) await wheel.send(record);
}

async function echoesTheLargestDatagram(hostname) {
  const filter = new StreamFilter();
  const server = await serveUdp({ hostname, filter }, echo);
  const wheel = await connectUdp({ ...server.addr, filter });
  equal((await errorOf(wheel.send(new Uint8Array(65508)))).code, "EMSGSIZE");
  await wheel.send(new Uint8Array(65507).fill(7));
  const reply = await wheel.receive({ timeout: 10_000 });
  equal([reply.length, reply.at(-1)], [65507, 7]);
  await wheel.close();
  await server.shutdown();
}

export const udp = {
  "UDP over IPv4": () => echoesTheLargestDatagram("127.0.0.1"),
  "UDP over IPv6": () => echoesTheLargestDatagram("::1"),
  async "an empty datagram starts a peer, which ends when it is idle"() {
    const server = await serveUdp({ idleTimeout: 50 }, async (wheel) => {
      await wheel.send(`${(await all(wheel)).length} lines`);
    });
    const wheel = await connectUdp({ port: server.addr.port, outputFilter: new StreamFilter() });
    await wheel.send(new Uint8Array(0));
    equal(await wheel.receive({ timeout: 10_000 }), "0 lines");
    await wheel.close();
    await server.shutdown();
  },
  async "RequestClient over UDP, by name"() {
    const server = await serveUdp({}, echo);
    const client = new RequestClient({ ...server.addr, hostname: "localhost", idOf: (id) => id });
    equal(await Promise.all([client.request("1"), client.request("2")]), ["1", "2"]);
    await client.close();
    await server.shutdown();
  },
  async "a UDP port that is taken"() {
    const server = await serveUdp({}, echo);
    equal((await errorOf(serveUdp({ port: server.addr.port }, echo))).code, "EADDRINUSE");
    await server.shutdown();
  },
};

/** Each check gets the URL of a server that echoes messages, and closes with 4001 at "quit". */
export const webSocketChecks = (WebSocket) => ({
  async "a WebSocket keeps text and binary messages apart"(url) {
    for (const text of [true, false]) {
      const wheel = new ReadWriteWheel({
        handle: new WebSocket(url),
        driver: new SendRecv({ text }),
        inputFilter: new StreamFilter(),
      });
      wheel.put("a", "東京");
      equal([(await wheel.receive()).length, (await wheel.receive()).length], [3, 8]);
      await wheel.close();
    }
  },
  async "a WebSocket carries more than it buffers"(url) {
    const wheel = new ReadWriteWheel({ handle: new WebSocket(url), filter: new StreamFilter() });
    for (let index = 0; index < 100; index++) await wheel.send(new Uint8Array(65536).fill(index));
    for (let index = 0; index < 100; index++) equal((await wheel.receive()).at(-1), index);
    await wheel.close();
  },
  async "an abnormal close has its code"(url) {
    const driver = new SendRecv({ text: true });
    const wheel = new ReadWriteWheel({ handle: new WebSocket(url), driver });
    wheel.put("quit");
    const error = await errorOf(all(wheel));
    equal([error.code, error.cause.closeCode], ["ECONNRESET", 4001]);
  },
  async "a WebSocket that is refused"(url) {
    const wheel = new ReadWriteWheel({ handle: new WebSocket(`${url}/refuse`) });
    equal((await errorOf(wheel.receive())).code, "ECONNREFUSED");
  },
  async "unread messages are bounded"(url) {
    const error = await new Promise((onError) => {
      const wheel = new ReadWriteWheel({ handle: new WebSocket(url), maxUnreadBytes: 1, onError });
      wheel.put("a", "b");
    });
    equal(error.code, "ENOBUFS");
  },
  async "RequestClient over a WebSocket"(url) {
    const client = new RequestClient({ handle: () => new WebSocket(url) });
    equal(await Promise.all([client.request("1"), client.request("2")]), ["1", "2"]);
    await client.close();
  },
});
