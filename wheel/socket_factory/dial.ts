/**
 * The steps of an outbound connection, which mirror those in `pipeline.ts`:
 *
 * ```text
 * connect → TLS handshake, if asked for → the caller
 * ```
 *
 * `timeout` covers both steps, and `handshakeTimeout` the second.
 */
import { closeHandle } from "../../internal/close.ts";
import { timeoutOf } from "../../internal/options.ts";
import { eitherSignal } from "../../internal/signals.ts";
import { dialedNames, SocketDevice } from "../../driver/device/device.ts";
import { wheelError } from "../_error.ts";
import { startDeadline } from "./deadline.ts";
import { type ConnectOptions, handshakeTimeoutOf } from "./options.ts";
import { configure, openConnection } from "./sockets.ts";
import { dialUdp } from "./udp.ts";

/** Connects, or rejects with a `WheelError`. */
export async function dial(options: ConnectOptions): Promise<Deno.Conn> {
  const { remoteAddress = options.hostname ?? "127.0.0.1", remotePort = options.port } = options;
  const { path, tls } = options;
  const expiry = new AbortController();
  const expire = (error: Error) => expiry.abort(error);
  const signal = eitherSignal(options.signal, expiry.signal);
  const deadlines = [startDeadline("timeout", timeoutOf("timeout", options.timeout), expire)];
  let conn: Deno.Conn | undefined;
  const interrupt = () => closeHandle(conn);
  signal.addEventListener("abort", interrupt);
  try {
    signal.throwIfAborted();
    const hostname = remoteAddress.replace(/^\[(.*)\]$/, "$1");
    if (options.transport === "udp") {
      conn = await dialUdp(options, hostname, remotePort!, signal) as unknown as Deno.Conn;
    } else if (path !== undefined) {
      conn = await openConnection({ path }, signal);
    } else {
      conn = await openConnection({ hostname, port: remotePort! }, signal);
      configure(conn, options.keepAlive);
      dialedNames.set(conn, hostname);
    }
    signal.throwIfAborted();
    if (tls) {
      deadlines.push(startDeadline("handshakeTimeout", handshakeTimeoutOf(options), expire));
      const plain = new SocketDevice(conn);
      const secure = await plain.startTls({ ...tls !== true && tls, side: "client" }, plain);
      conn = secure.handle as Deno.TlsConn;
      signal.throwIfAborted();
      await secure.handshake();
      signal.throwIfAborted();
    }
    return conn;
  } catch (error) {
    closeHandle(conn);
    const target = path ?? `${remoteAddress}:${remotePort}`;
    throw wheelError("connect", signal.aborted ? signal.reason : error, 0, `connect to ${target}`);
  } finally {
    for (const deadline of deadlines) deadline.stop();
    signal.removeEventListener("abort", interrupt);
  }
}
