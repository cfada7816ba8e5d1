// Each server here takes a job, a port and a folder.
import * as poe from "../../mod.ts";
import { serveFiles } from "../../role/file_server.ts";

const { HttpResponse, HttpServer, TcpServer, XmlRpcServer } = poe;
const [job, portText, folder, isSecure] = Deno.args;
const port = Number(portText);
const pem = (name) => Deno.readTextFileSync(`${folder}/${name}.pem`);
const http = (options) =>
  new HttpServer(options).listen({ port, tls: isSecure && { cert: pem("cert"), key: pem("key") } });
const answerTo = (line) => line === "PING" ? "+PONG" : "-ERR";

class Pong extends TcpServer {
  handleInboundData(line, wheelId) {
    this.wheels.get(wheelId)?.put(answerTo(line));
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
      for await (const line of wheel) await wheel.send(answerTo(line));
    }),
  chat: () => new Chat().listen({ port }),
  hello: () => http({ handler: () => new HttpResponse({ body: "Hello, world" }) }),
  fetch: () => http({ fetch: () => new Response("Hello, world") }),
  rpc: () => http({ handler: new XmlRpcServer({ methods: { add: (a, b) => a + b } }).handle }),
  files: () => http({ handler: serveFiles(folder) }),
}[job]();
