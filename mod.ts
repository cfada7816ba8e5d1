/**
 * Wheelhouse brings the I/O model of Perl's POE to Deno. A driver moves bytes, a filter turns them
 * into records and back, a wheel joins the two on one connection, and a role manages many wheels.
 *
 * ```ts
 * import { connectTcp, LineFilter, serveTcp } from "@wheelhouse/poe";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using server = await serveTcp({ port: 0, filter }, async (wheel) => {
 *   for await (const line of wheel) await wheel.send(line.toUpperCase());
 * });
 * await using client = await connectTcp({ port: server.addr.port, filter });
 * await client.send("hello");
 * console.log(await client.receive()); // HELLO
 * ```
 *
 * Where to start:
 *
 * - Servers: {@linkcode serveTcp}, {@linkcode serveUdp}, {@linkcode TcpServer}
 * - Clients: {@linkcode connectTcp}, {@linkcode keepConnected}, {@linkcode RequestClient}
 * - One connection: {@linkcode ReadWriteWheel}
 * - Protocols: {@linkcode defineFilter}, {@linkcode LineFilter}, {@linkcode BlockFilter}
 * - HTTP: {@linkcode HttpServer}, {@linkcode SimpleHttpFilter}
 * - XML: {@linkcode parseXml}, {@linkcode XmlFilter}
 * - XML-RPC: {@linkcode XmlRpcClient}, {@linkcode XmlRpcServer}
 *
 * This module loads no third-party code. The two that do are `@wheelhouse/poe/filter/xpath` and
 * `@wheelhouse/poe/role/file-server`.
 *
 * @module
 */

// The names are listed because esbuild cannot drop an `export *` of a module that a dynamic import
// also reaches, as the XML-RPC client's reaches the wheels. The package.json of each folder tells
// bundlers that they may drop a module whose names are not used.
export type {
  Addr,
  Conn,
  Driver,
  Handle,
  HandleLike,
  MessageHandle,
  NetAddr,
  NodeStream,
  StreamPair,
  UnixAddr,
  WebSocketLike,
} from "./driver/driver.ts";
export { handlePair } from "./driver/handle_pair.ts";
export { SendRecv, type SendRecvOptions } from "./driver/send_recv.ts";
export { SysRW, type SysRWOptions } from "./driver/sys_rw.ts";
export { BlockFilter, type BlockFilterOptions } from "./filter/block.ts";
export { ByteFilter } from "./filter/byte_filter.ts";
export {
  type DecoderBody,
  type DecoderInput,
  defineFilter,
  encodeUint,
  encodeVarint,
  type FilterDefinition,
} from "./filter/define.ts";
export { type Bytes, Filter, FilterError } from "./filter/filter.ts";
export { HttpEnd, type HttpPart, HttpPartsFilter } from "./filter/http_parts.ts";
export { InputBuffer } from "./filter/input_buffer.ts";
export { LineFilter, type LineFilterOptions } from "./filter/line.ts";
export { MapFilter, type MapFilterOptions } from "./filter/map.ts";
export {
  HttpError,
  type HttpErrorCode,
  HttpHeaders,
  type HttpHeadersInit,
  type HttpLimits,
  HttpMessage,
  type HttpMessageInit,
  HttpRequest,
  type HttpRequestInit,
  HttpResponse,
  type HttpResponseInit,
  PFSH_CLIENT,
  PFSH_SERVER,
  SimpleHttpFilter,
  type SimpleHttpFilterOptions,
} from "./filter/simple_http.ts";
export { StackableFilter } from "./filter/stackable.ts";
export { StreamFilter } from "./filter/stream.ts";
export { decodeStream, encodeStream } from "./filter/web_streams.ts";
export {
  parseXml,
  type ParseXmlOptions,
  stringifyXml,
  type StringifyXmlOptions,
  type XmlAttributes,
  XmlError,
  type XmlErrorCode,
  type XmlEvents,
  XmlFilter,
  type XmlFilterOptions,
  XmlHandler,
  XmlNode,
  XmlParser,
  type XmlParserOptions,
} from "./filter/xml.ts";
export {
  ARRAY,
  BASE64,
  BOOL,
  DATETIME,
  decodeCall,
  decodeResponse,
  determineType,
  DOUBLE,
  encodeCall,
  encodeResponse,
  INT,
  NIL,
  nodeToValue,
  STRING,
  STRUCT,
  type XmlRpcDecodeOptions,
  type XmlRpcEncodeOptions,
  XmlRpcError,
  XmlRpcFault,
  XmlRpcFilter,
  XmlRpcRequest,
  XmlRpcResponse,
  type XmlRpcType,
  XmlRpcValue,
} from "./filter/xml_rpc.ts";
export {
  type PeerCertificate,
  ReadWriteWheel,
  type ReceiveOptions,
  type TlsClientOptions,
  type TlsInfo,
  type TlsServerOptions,
  WheelError,
  type WheelLimits,
  type WheelOperation,
  type WheelOptions,
  type WheelTimeouts,
} from "./wheel/read_write.ts";
export { type FileRange, type SendfileResult, SendfileWheel } from "./wheel/sendfile.ts";
export {
  type ConnectOptions,
  type ListenOptions,
  SocketFactory,
  type SocketFactoryEvents,
  type TlsServerCallback,
  type UdpListenOptions,
} from "./wheel/socket_factory.ts";
export { connectTcp, type ConnectTcpOptions } from "./role/connect_tcp.ts";
export { connectUdp, type ConnectUdpOptions } from "./role/connect_udp.ts";
export {
  type HttpConnectionInfo,
  type HttpFetchHandler,
  type HttpFetchInfo,
  type HttpFetchServerOptions,
  HttpFileResponse,
  type HttpFileResponseInit,
  type HttpHandler,
  HttpServer,
  type HttpServerOptions,
  HttpUpgradeResponse,
  type HttpUpgradeResponseInit,
} from "./role/http_server.ts";
export { keepConnected, type KeepConnectedOptions } from "./role/keep_connected.ts";
export {
  type RequestAllOptions,
  RequestClient,
  type RequestClientOptions,
  type RequestConnection,
  type Requester,
  RequestError,
  type RequestOptions,
} from "./role/request_client.ts";
export { serveTcp, type ServeTcpOptions } from "./role/serve_tcp.ts";
export { serveUdp, type ServeUdpOptions, type UdpServer } from "./role/serve_udp.ts";
export { type ReconnectOptions, TcpClient, type TcpConnectOptions } from "./role/tcp_client.ts";
export { TcpRole, type TcpRoleArguments, type TcpRoleOptions } from "./role/tcp_role.ts";
export { type ShutdownOptions, TcpServer, type TcpServerOptions } from "./role/tcp_server.ts";
export {
  type XmlRpcCall,
  XmlRpcClient,
  type XmlRpcClientOptions,
  type XmlRpcDecoded,
  type XmlRpcParams,
  type XmlRpcProxy,
  type XmlRpcResult,
  XmlRpcTransportError,
  type XmlRpcUntypedProxy,
  type XmlRpcWithSystem,
} from "./role/xml_rpc_client.ts";
export {
  type XmlRpcContext,
  type XmlRpcMethod,
  type XmlRpcMethodDefinition,
  XmlRpcServer,
  type XmlRpcServerOptions,
} from "./role/xml_rpc_server.ts";
