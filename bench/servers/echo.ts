// The server of the soak. It replies to "?" with its memory after a full collection.
import { TcpServer } from "../../mod.ts";

class Echo extends TcpServer {
  handleInboundData(line, wheelId) {
    if (line === "?") {
      globalThis.gc();
      globalThis.gc();
      line = JSON.stringify({ ...Deno.memoryUsage(), wheels: this.wheels.size });
    }
    this.wheels.get(wheelId).put(line);
  }
}
console.log(`${(await new Echo({ idleTimeout: 600_000 }).listen()).port}`);
