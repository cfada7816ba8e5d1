// This is only compiled, with no Deno types, to show that no type has decayed to `any`.
import { connect } from "node:net";
import {
  type Conn,
  connectTcp,
  HttpResponse,
  HttpServer,
  ReadWriteWheel,
  serveTcp,
  serveUdp,
  TcpServer,
  XmlRpcClient,
} from "@wheelhouse/poe";
import "@wheelhouse/poe/filter/xpath";
import "@wheelhouse/poe/role/file-server";

/** Compiles only if `Actual` is `Expected`, and so not `any`. */
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...mismatch: Same<Actual, Expected> extends true ? [] : [never]): void;
};
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2) ? true
  : false;

// @ts-expect-error: Deno's types must be absent, or nothing here is proved.
Deno.version;

const server = await serveTcp({ port: 0 }, async (wheel) => {
  for await (const line of wheel) typeOf(line).is<string>();
  await wheel.sendfile({ file: "notes.txt", offset: 1 });
  // @ts-expect-error: this is no file.
  await wheel.sendfile({ file: {} });
});
typeOf(server.addr.port).is<number>();
typeOf((await serveTcp({ path: "app.sock" }, () => {})).addr.path).is<string>();
typeOf((await serveUdp({ port: 0 }, () => {})).addr.port).is<number>();

const { remoteAddr, localAddr, tls } = await connectTcp({ port: server.addr.port });
if (remoteAddr?.transport === "tcp") typeOf(remoteAddr.hostname).is<string>();
if (localAddr?.transport === "unix") typeOf(localAddr.path).is<string>();
typeOf(tls?.peerCertificate?.subject).is<string | undefined>();

const http = new HttpServer({
  handler(_request, info) {
    if (info.remoteAddr.transport === "tcp") typeOf(info.remoteAddr.port).is<number>();
    return new HttpResponse();
  },
});
typeOf((await http.listen()).port).is<number>();

new HttpServer({
  fetch(_request, info) {
    if (info.remoteAddr.transport === "tcp") typeOf(info.remoteAddr.port).is<number>();
    typeOf(info.completed).is<Promise<void>>();
    return new Response();
  },
});

export class Greeter extends TcpServer {
  handleInboundData() {}

  override handleOnConnect(socket: Conn, address: string, port: number, factoryId: number) {
    return super.handleOnConnect(socket, address, port, factoryId);
  }
}

new ReadWriteWheel({ handle: connect(server.addr.port) });
new XmlRpcClient("http://127.0.0.1/RPC2", { headers: { "X-Trace": "1" } });
// @ts-expect-error: these are no headers.
new XmlRpcClient("http://127.0.0.1/RPC2", { headers: 1 });
