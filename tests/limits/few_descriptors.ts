// An echo server, for running with few descriptors. It prints its port, then each accept error.
import { TcpServer } from "../../mod.ts";

let accepts = 0;
const { listen } = Deno;
Deno.listen = (options) => {
  const listener = listen(options);
  const accept = listener.accept.bind(listener);
  return Object.assign(listener, { accept: () => (accepts++, accept()) });
};

class Echo extends TcpServer {
  handleInboundData(line, wheelId) {
    this.wheels.get(wheelId).put(line === "accepts" ? `${accepts}` : line);
  }
  handleConnectError(action, code) {
    console.log(action, code);
  }
}
console.log(`${(await new Echo().listen()).port}`);
