// program.mjs URL: the checks for Deno, Node and Bun.
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import process from "node:process";
import { gzipSync } from "node:zlib";
import {
  handlePair,
  HttpPartsFilter,
  HttpRequest,
  HttpResponse,
  ReadWriteWheel,
  RequestClient,
  SimpleHttpFilter,
  TcpServer,
  XmlRpcClient,
} from "@wheelhouse/poe";
import { all, equal, fails, run } from "./check.mjs";
import { everywhere } from "./everywhere.mjs";
import { fileChecks } from "./files.mjs";
import { sockets } from "./sockets.mjs";

const url = process.argv[2];
const { cert, key } = JSON.parse(fs.readFileSync("certificates.json", "utf8"));
const trust = { hostname: "localhost", caCerts: [cert] };
const isOldDeno = globalThis.Deno?.version.deno === "2.5.0";

class Echo extends TcpServer {
  handleInboundData(line, wheelId) {
    this.wheels.get(wheelId).put(line);
  }
}

async function withNodeServer(onSocket, use) {
  const server = net.createServer(onSocket).listen(0, "127.0.0.1");
  await once(server, "listening");
  try {
    await use(server.address().port);
  } finally {
    server.close();
  }
}

const outsideBrowsers = {
  async "HTTP filters"() {
    const headers = { "Content-Encoding": "gzip" };
    const wire = new SimpleHttpFilter().put([
      new HttpResponse({ headers, body: gzipSync("Küche") }),
    ]);
    equal(new SimpleHttpFilter().get(wire)[0].text(), "Küche");
    equal(new HttpPartsFilter().get(wire).length, 3);
    // One frame, with one raw block that holds "hi".
    const body = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0x20, 2, 0x11, 0, 0, 104, 105);
    const zstd = new HttpRequest({ headers: { "Content-Encoding": "zstd" }, body });
    if (isOldDeno || process.version.startsWith("v20.")) {
      await fails(() => zstd.text(), /the runtime lacks zstd/);
    } else equal(zstd.text(), "hi");
  },

  "wheels, a role and RequestClient on node:net sockets": () =>
    withNodeServer((socket) => new Echo().adopt(socket), async (port) => {
      const wheel = new ReadWriteWheel({ handle: net.connect(port, "127.0.0.1") });
      const lines = Array.from({ length: 50_000 }, (_, index) => `line ${index}`);
      for (const line of lines) wheel.put(line);
      // The node:net of Deno 2.5.0 cannot half-close.
      if (!isOldDeno) wheel.shutdownOutput();
      const echoed = [];
      for await (const line of wheel) if (echoed.push(line) === lines.length && isOldDeno) break;
      equal(echoed, lines);
      await wheel.close();
      const client = new RequestClient({ handle: net.connect(port, "127.0.0.1") });
      equal(await client.request("hello"), "hello");
      await client.close();
    }),

  "a wheel takes over a socket from an earlier reader": () =>
    withNodeServer((socket) => socket.end("1 one\ntwo\n"), async (port) => {
      const socket = net.connect(port, "127.0.0.1");
      await new Promise((resolve) => socket.on("readable", resolve));
      equal(`${socket.read(2)}`, "1 ");
      const wheel = new ReadWriteWheel({ handle: socket });
      equal([wheel.remoteAddr.port, await all(wheel)], [port, ["one", "two"]]);
      await wheel.close();
    }),

  async "startTls on streams"() {
    const [client, server] = handlePair().map((handle) =>
      new ReadWriteWheel({ handle, onError() {} })
    );
    if (isOldDeno) {
      return await fails(() => server.startTls({ cert, key }), /Deno 2\.5\.0 can start TLS only/);
    }
    await Promise.all([server.startTls({ cert, key }), client.startTls(trust)]);
    client.put("secret");
    const closing = client.close();
    equal(await all(server), ["secret"]);
    await Promise.all([server.close(), closing]);
  },

  async "a call is sent at most once"() {
    let pays = 0;
    const response =
      "<methodResponse><params><param><value>ok</value></param></params></methodResponse>";
    const onSocket = (socket) =>
      socket.on("error", () => {}).on("data", (chunk) => {
        if (chunk.includes(">pay<")) socket.destroy(void pays++);
        else if (chunk.includes("</methodCall>")) {
          socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${response.length}\r\n\r\n${response}`);
        }
      });
    await withNodeServer(onSocket, async (port) => {
      const client = new XmlRpcClient(`http://127.0.0.1:${port}/`);
      equal(await client.call("login"), "ok");
      await fails(() => client.call("pay"), /Cannot call/);
    });
    equal(pays, 1);
  },
};

// A check that leaves a socket or a timer behind keeps the process from exiting, and so fails too.
console.log(await run({ ...everywhere, ...outsideBrowsers, ...sockets, ...fileChecks }, url));
