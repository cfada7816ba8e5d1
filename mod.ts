/**
 * Wheelhouse brings the I/O model of Perl's POE to Deno. A driver moves bytes, a filter turns them
 * into records and back, a wheel joins the two on one connection, and a role manages many wheels.
 *
 * ```ts
 * import { RequestClient, serveTcp } from "@wheelhouse/poe";
 *
 * await using server = await serveTcp({ port: 0 }, async (wheel) => {
 *   for await (const line of wheel) await wheel.send(line.toUpperCase());
 * });
 * await using client = new RequestClient({ port: server.addr.port });
 * console.log(await client.request("hello")); // HELLO
 * ```
 *
 * This module loads no third-party code. The two that do are `@wheelhouse/poe/filter/xpath` and
 * `@wheelhouse/poe/role/file-server`.
 *
 * @module
 */
export * from "./driver/driver.ts";
export * from "./driver/handle_pair.ts";
export * from "./driver/send_recv.ts";
export * from "./driver/sys_rw.ts";
export * from "./filter/block.ts";
export * from "./filter/byte_filter.ts";
export * from "./filter/define.ts";
export * from "./filter/filter.ts";
export * from "./filter/http_parts.ts";
export * from "./filter/input_buffer.ts";
export * from "./filter/line.ts";
export * from "./filter/map.ts";
export * from "./filter/simple_http.ts";
export * from "./filter/stackable.ts";
export * from "./filter/stream.ts";
export * from "./filter/web_streams.ts";
export * from "./filter/xml.ts";
export * from "./filter/xml_rpc.ts";
export * from "./wheel/read_write.ts";
export * from "./wheel/sendfile.ts";
export * from "./wheel/socket_factory.ts";
export * from "./role/connect_tcp.ts";
export * from "./role/connect_udp.ts";
export * from "./role/http_server.ts";
export * from "./role/keep_connected.ts";
export * from "./role/request_client.ts";
export * from "./role/serve_tcp.ts";
export * from "./role/serve_udp.ts";
export * from "./role/tcp_client.ts";
export * from "./role/tcp_role.ts";
export * from "./role/tcp_server.ts";
export * from "./role/xml_rpc_client.ts";
export * from "./role/xml_rpc_server.ts";
