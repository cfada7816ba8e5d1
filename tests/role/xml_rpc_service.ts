// A service with default options, behind "handle" or "fetch". It prints its URL.
import { HttpServer, XmlRpcServer } from "../../mod.ts";

const service = new XmlRpcServer({
  methods: { count: (value) => value?.length ?? 0, echo: (value) => value },
});
const address = { hostname: "127.0.0.1", port: 0 };
const { port } = Deno.args[0] === "fetch"
  ? Deno.serve({ ...address, onListen() {} }, service.fetch).addr
  : await new HttpServer({ handler: service.handle }).listen(address);
console.log(`http://127.0.0.1:${port}/`);
