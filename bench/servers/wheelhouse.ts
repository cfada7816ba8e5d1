// Each server here takes a job, a port and a folder.
import { HttpResponse, HttpServer, XmlRpcServer } from "../../mod.ts";
import { serveFiles } from "../../role/file_server.ts";

const [job, port, folder] = Deno.args;
const handlers = {
  hello: () => new HttpResponse({ body: "Hello, world" }),
  rpc: new XmlRpcServer({ methods: { add: (a, b) => a + b } }).handle,
  files: serveFiles(folder),
};
await new HttpServer({ handler: handlers[job] }).listen({ port: +port });
