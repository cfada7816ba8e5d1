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
  HttpServer,
  ReadWriteWheel,
  RequestClient,
  SendfileWheel,
  serveTcp,
  SimpleHttpFilter,
  TcpServer,
  XmlRpcClient,
} from "@wheelhouse/poe";
import { serveFiles } from "@wheelhouse/poe/role/file-server";
import { all, equal, fails, run } from "./check.mjs";
import { everywhere } from "./everywhere.mjs";

const url = process.argv[2];
const [cert, key] = ["cert.pem", "key.pem"].map((name) => fs.readFileSync(name, "utf8"));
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
    const answer =
      "<methodResponse><params><param><value>ok</value></param></params></methodResponse>";
    const onSocket = (socket) =>
      socket.on("error", () => {}).on("data", (chunk) => {
        if (chunk.includes(">pay<")) socket.destroy(void pays++);
        else if (chunk.includes("</methodCall>")) {
          socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${answer.length}\r\n\r\n${answer}`);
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

const onDeno = {
  async "listening and dialling, by TCP, TLS and Unix socket"() {
    const echo = async (wheel) => {
      for await (const line of wheel) await wheel.send(line);
    };
    const path = `${Deno.cwd()}/socket`;
    // The path comes twice, to show that a shutdown frees it.
    for (
      const [listen, dial] of [[{}, {}], [{ tls: { cert, key } }, { tls: trust }], [{ path }, {
        path,
      }], [{ path }, { path }]]
    ) {
      const server = await serveTcp(listen, echo);
      const client = new RequestClient({ port: server.addr.port, ...dial });
      equal(await client.request("hello"), "hello");
      await Promise.all([client.close(), server.shutdown()]);
    }
  },

  async "files, by sendfile"() {
    const text = "0123456789".repeat(1_000_000);
    fs.writeFileSync("large.txt", text);
    const server = new HttpServer({ handler: serveFiles(".") });
    const { port } = await server.listen();
    equal(await (await fetch(`http://127.0.0.1:${port}/large.txt`)).text() === text, true);
    await server.shutdown();
    let result;
    const sender = await serveTcp({}, async (wheel) => result = await wheel.sendfile("cert.pem"));
    equal(await new Response((await Deno.connect(sender.addr)).readable).text(), cert);
    await sender.shutdown();
    equal(result, { bytes: cert.length, method: "sendfile" });
  },
};

const offDeno = {
  async "listening, dialling and files are refused by name"(url) {
    await fails(() => new Echo().listen(), /only Deno can listen/);
    await fails(() => new HttpServer({ handler() {} }).listen(), /only Deno can listen/);
    await fails(
      () => new RequestClient({ port: Number(new URL(url).port) }).request("a"),
      /only Deno can connect/,
    );
    await fails(
      () => new SendfileWheel({ handle: handlePair()[0] }).sendfile("cert.pem"),
      /only Deno can send files/,
    );
    await fails(() => serveFiles("."), /only Deno can serve files/);
  },
};

console.log(
  await run({ ...everywhere, ...outsideBrowsers, ...globalThis.Deno ? onDeno : offDeno }, url),
);
