// This is only type-checked. It names Deno's types wherever the package has its own.
import {
  type Addr,
  type Conn,
  type FileRange,
  type HttpFetchInfo,
  HttpServer,
  serveTcp,
  SocketFactory,
  TcpServer,
  XmlRpcClient,
  type XmlRpcClientOptions,
} from "@wheelhouse/poe";

/** Compiles only if a `From` can be used as a `To`. */
type Fits<From extends To, To> = From;

export type BothWays = [
  Fits<Addr, Deno.Addr>,
  Fits<Deno.Addr, Addr>,
  Fits<Conn, Deno.Conn>,
  Fits<Deno.Conn, Conn>,
  Fits<HttpFetchInfo, Deno.ServeHandlerInfo>,
  Fits<Deno.ServeHandlerInfo, HttpFetchInfo>,
  Fits<FileRange["file"], string | URL | number | Deno.FsFile>,
  Fits<Deno.FsFile, FileRange["file"]>,
  Fits<XmlRpcClientOptions["headers"], HeadersInit | undefined>,
  Fits<HeadersInit, XmlRpcClientOptions["headers"]>,
];

const server = await serveTcp({ port: 0 }, async (wheel) => {
  if (wheel.remoteAddr?.transport === "tcp") {
    console.log(wheel.remoteAddr.hostname);
  }
  console.log((wheel.remoteAddr as Deno.NetAddr).port);
  await wheel.sendfile({ file: await Deno.open("notes.txt") });
});
await Deno.connect(server.addr);

export class Greeter extends TcpServer {
  handleInboundData() {}

  override handleOnConnect(socket: Deno.Conn, address: string, port: number, factoryId: number) {
    (socket as Deno.TcpConn).setNoDelay(true);
    return super.handleOnConnect(socket, address, port, factoryId);
  }
}

await new Promise<Deno.Conn>((onSuccess, onFailure) => {
  SocketFactory.connect({ port: server.addr.port, onSuccess, onFailure });
});

const handler: Deno.ServeHandler = () => new Response();
await Deno.connect(await new HttpServer({ fetch: handler }).listen());
new XmlRpcClient("http://127.0.0.1/RPC2", { headers: new Headers() });
