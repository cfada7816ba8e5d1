// What a user might write. It is type-checked against the package, so it has no casts.
import {
  BlockFilter,
  HttpServer,
  MapFilter,
  ReadWriteWheel,
  StackableFilter,
  TcpServer,
  XmlFilter,
  XmlRpcClient,
  XmlRpcFault,
  XmlRpcFilter,
  XmlRpcRequest,
  XmlRpcServer,
} from "@wheelhouse/poe";
import { serveFiles } from "@wheelhouse/poe/role/file-server";

const methods = {
  "math.add": (a: number, b: number) => Promise.resolve(a + b),
  ping: { handler: () => "pong" },
};
const service = new XmlRpcServer({ methods });
const files = serveFiles(".");
await using server = new HttpServer({
  handler: (request) => request.uri === "/RPC2" ? service.handle(request) : files(request),
});
const url = `http://127.0.0.1:${(await server.listen()).port}`;
const client = new XmlRpcClient<typeof methods>(`${url}/RPC2`);
const sum: number = await client.proxy.math.add(2, 3);
const [pong] = await client.multicall([{ method: "ping" }, { method: "math.add", params: [1, 1] }]);
console.log(
  await (await fetch(`${url}/hello.txt`)).text(),
  sum,
  pong instanceof XmlRpcFault ? pong.code : pong.toUpperCase(),
);

/** Never called: it is here for the type checker. */
export async function inferred(handle: Deno.Conn) {
  const sizes = new MapFilter({
    get: (block: Uint8Array) => block.length,
    put: (text: string) => new TextEncoder().encode(text),
  });
  const filter = new StackableFilter(new BlockFilter(), sizes);
  const wheel = new ReadWriteWheel({
    handle,
    filter,
    onInput: (size, wheel) => wheel.put(size.toFixed()),
  });
  // @ts-expect-error It writes strings.
  wheel.put(1);
  const calls = wheel.setFilter(
    new StackableFilter(new XmlFilter({ notStreaming: true }), new XmlRpcFilter()),
  );
  for await (const message of calls) {
    if (message instanceof XmlRpcRequest) message.methodName.trim();
  }
  // @ts-expect-error The layers do not fit.
  new StackableFilter(new XmlFilter(), new BlockFilter());
  class Sizes extends TcpServer<number, string> {
    handleInboundData(size: number, wheelId: number) {
      this.wheels.get(wheelId)?.put(size.toFixed());
    }
  }
  new Sizes({ filter });
  // @ts-expect-error The default filter reads strings.
  new Sizes();

  // @ts-expect-error The filter reads other records.
  new Sizes({ filter: new XmlFilter() });
  // @ts-expect-error The parameters are numbers.
  await client.call("math.add", "2", 3);
  const rows = await new XmlRpcClient<
    { rows(): Map<string, { id: bigint; note?: string }[]> | undefined }
  >(url).call("rows");
  const _rows: Record<string, { id: number | bigint; note?: string }[]> | null = rows;
  new HttpServer({ handler: ({ body }) => new Response(body) });
  // @ts-expect-error There is no such method.
  await client.proxy.math.subtract(1, 2);
  await new XmlRpcClient(url).proxy.any.name(1, "two");
}
