/**
 * A wheel joins a driver and a filter on one connection.
 *
 * ```ts
 * import { LineFilter } from "@wheelhouse/poe/filter/line";
 * import { ReadWriteWheel } from "@wheelhouse/poe/wheel/read-write";
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
 * const handle = await Deno.connect({ port: listener.addr.port });
 * await using client = new ReadWriteWheel({ filter: filter.clone(), handle });
 * new ReadWriteWheel({
 *   filter: filter.clone(),
 *   handle: await listener.accept(),
 *   onInput: (line, wheel) => wheel.send(line),
 * });
 *
 * client.put("ping");
 * await client.shutdownOutput();
 * for await (const line of client) console.log(line); // ping
 * ```
 *
 * @module
 */
export type {
  PeerCertificate,
  TlsClientOptions,
  TlsInfo,
  TlsServerOptions,
} from "../driver/device/tls_types.ts";
export { WheelError, type WheelOperation } from "./_error.ts";
export type {
  ReceiveOptions,
  WheelLimits,
  WheelOptions,
  WheelTimeouts,
} from "./read_write/options.ts";
export { ReadWriteWheel } from "./read_write/wheel.ts";
