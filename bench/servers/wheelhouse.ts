// Each server here takes a job, a port and a folder. It also runs on Node, once it is bundled.
import { readFileSync } from "node:fs";
import process from "node:process";
import * as poe from "../../mod.ts";

const { HttpResponse, HttpServer, TcpServer, XmlRpcServer } = poe;
const [job, portText, folder, isSecure] = process.argv.slice(2);
const port = Number(portText);
const pem = (name) => readFileSync(`${folder}/${name}.pem`, "utf8");
const http = (options) =>
  new HttpServer(options).listen({ port, tls: isSecure && { cert: pem("cert"), key: pem("key") } });
const replyTo = (line) => line === "PING" ? "+PONG" : "-ERR";

class Pong extends TcpServer {
  handleInboundData(line, wheelId) {
    this.wheels.get(wheelId)?.put(replyTo(line));
  }
}

class Chat extends TcpServer {
  handleOnConnect() {
    this.wheels.get(this.lastWheel).put("hello");
  }
  handleInboundData(line) {
    for (const wheel of this.wheels.values()) wheel.put(line);
  }
  handleSocketError() {}
}

await {
  lines: () => new Pong().listen({ port }),
  loop: () =>
    poe.serveTcp({ port }, async (wheel) => {
      for await (const line of wheel) await wheel.send(replyTo(line));
    }),
  chat: () => new Chat().listen({ port }),
  hello: () => http({ handler: () => new HttpResponse({ body: "Hello, world" }) }),
  fetch: () => http({ fetch: () => new Response("Hello, world") }),
  rpc: () => http({ handler: new XmlRpcServer({ methods: { add: (a, b) => a + b } }).handle }),
  async files() {
    // Imported here, since a bundler cannot resolve its `npm:` dependency.
    const { serveFiles } = await import("../../role/file_server.ts");
    await http({ handler: serveFiles(folder) });
  },
}[job]();
