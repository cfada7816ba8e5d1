// One of several servers on a port. It spins for so many microseconds on each operation, and prints
// its count of operations at SIGUSR2.
import { HttpResponse, HttpServer, TcpServer } from "../../mod.ts";

const [job, port, microseconds] = Deno.args;
let operations = 0;
function work() {
  operations++;
  for (const end = performance.now() + microseconds / 1000; performance.now() < end;);
}
class Pong extends TcpServer {
  handleInboundData(_, wheelId) {
    work();
    this.wheels.get(wheelId).put("+PONG");
  }
}
const handler = () => (work(), new HttpResponse({ body: "Hello, world" }));
const server = job === "TcpServer" ? new Pong() : new HttpServer({ handler });
await server.listen({ port: Number(port), reusePort: true });
console.log("listening");
Deno.addSignalListener("SIGUSR2", () => console.log(`${operations}`));
