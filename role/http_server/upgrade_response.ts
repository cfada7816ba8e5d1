import { HttpResponse, type HttpResponseInit } from "../../filter/http/message.ts";
import type { SendfileWheel } from "../../wheel/sendfile.ts";

/**
 * What an {@linkcode HttpUpgradeResponse} is made from.
 *
 * @category HTTP
 */
export interface HttpUpgradeResponseInit extends Pick<HttpResponseInit, "reason" | "headers"> {
  /**
   * 101, or 200 in response to CONNECT.
   *
   * @default {101}
   */
  status?: number;
  /**
   * Takes the wheel over, with any bytes that followed the request. Set a filter and iterate it.
   * If this returns a promise, the server closes the wheel when that settles.
   */
  onUpgrade: (wheel: SendfileWheel<Uint8Array>) => unknown;
}

/**
 * A response that hands the connection to another protocol. Unless you set them, a 101 gets
 * `Connection: Upgrade`, and an Upgrade header with the first protocol that the request named.
 *
 * @example Switch to a protocol of lines
 * ```ts
 * import { connectTcp, HttpServer, HttpUpgradeResponse, LineFilter } from "@wheelhouse/poe";
 *
 * await using server = new HttpServer({
 *   handler: () =>
 *     new HttpUpgradeResponse({
 *       async onUpgrade(wheel) {
 *         const lines = wheel.setFilter(new LineFilter({ requireTerminator: true }));
 *         for await (const line of lines) await lines.send(line.toUpperCase());
 *       },
 *     }),
 * });
 * const { port } = await server.listen({ hostname: "127.0.0.1", port: 0 });
 *
 * const filter = new LineFilter({ requireTerminator: true });
 * await using client = await connectTcp({ hostname: "127.0.0.1", port, filter });
 * client.put("GET / HTTP/1.1", "Host: localhost", "Connection: Upgrade", "Upgrade: shout", "");
 * console.log(await client.receive()); // HTTP/1.1 101 Switching Protocols
 * while (await client.receive() !== "") {
 *   // Skip the headers.
 * }
 *
 * client.put("hello");
 * console.log(await client.receive()); // HELLO
 * ```
 *
 * @category HTTP
 */
export class HttpUpgradeResponse extends HttpResponse {
  /** Takes the wheel over. */
  onUpgrade: (wheel: SendfileWheel<Uint8Array>) => unknown;

  /** Makes a response. */
  constructor(init: HttpUpgradeResponseInit) {
    super({ ...init, status: init.status ?? 101 });
    this.onUpgrade = init.onUpgrade;
  }
}
