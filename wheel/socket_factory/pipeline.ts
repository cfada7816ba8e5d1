/**
 * The steps between accepting a connection and handing it over, all under `handshakeTimeout`:
 *
 * ```text
 * accept → PROXY header, if asked for → TLS handshake, if asked for → onSocket
 * ```
 *
 * Where these steps tell who the peer is, the connection is held back until they have passed, and a
 * failure goes to `onError`. That is so with `proxyProtocol`, with `clientCaCerts`, and with a `tls`
 * function, which may return `clientCaCerts`.
 *
 * With a fixed certificate alone, the socket is handed over at once, as `Deno.listenTls` does. Its
 * handshake goes on under the same deadline, and a failure shows in its reads and writes.
 */
import { formatAddress } from "../../internal/addresses.ts";
import { closeHandle } from "../../internal/close.ts";
import { codeOf, systemError } from "../../internal/errors.ts";
import { deferred } from "../../internal/promises.ts";
import { TlsHandle } from "../../driver/device/tls_handle.ts";
import {
  checkTlsIsAvailable,
  serverSessions,
  type SessionStarter,
} from "../../driver/device/tls_session.ts";
import type { TlsServerCallback, TlsServerOptions } from "../../driver/device/tls_types.ts";
import { type WheelError, wheelError } from "../_error.ts";
import { type ClientHello, parseClientHello } from "./client_hello.ts";
import { startDeadline } from "./deadline.ts";
import { treatResetAsClose } from "./health_check.ts";
import { handshakeTimeoutOf, type ListenOptions } from "./options.ts";
import { parseProxyHeader } from "./proxy_header.ts";
import { needsTlsListener } from "./sockets.ts";

export interface PipelineEvents {
  onSocket(socket: Deno.Conn): void;
  onError(error: WheelError): void;
  /** Called for a connection that is held back. `ended` resolves once it is passed on or dropped. */
  onHandshake(ended: Promise<void>): void;
}

/** A connection that is being held back. */
interface Pending {
  /** The accepted socket, and later the TLS socket over it. */
  socket: Deno.Conn;
  step: "proxy" | "callback" | "tls";
  /** Its PROXY header says that the proxy speaks for itself. */
  isHealthCheck: boolean;
  /** Ends the wait, whichever step it is in. */
  readonly abort: (reason: unknown) => void;
}

export class Pipeline {
  /** The TLS options that the listener itself has to apply, where the runtime leaves no other way. */
  readonly tlsOfListener: TlsServerOptions | undefined;
  readonly #events: PipelineEvents;
  readonly #timeout: number;
  readonly #expectsProxyHeader: boolean;
  readonly #holdsBack: boolean;
  readonly #startSession: SessionStarter | undefined;
  readonly #chooseTls: TlsServerCallback | undefined;
  readonly #pending = new Set<Pending>();
  #isClosed = false;

  /** Throws for TLS options that no handshake could succeed with. */
  constructor(options: ListenOptions, events: PipelineEvents) {
    const { tls, proxyProtocol } = options;
    this.#events = events;
    this.#timeout = handshakeTimeoutOf(options);
    this.#expectsProxyHeader = Boolean(proxyProtocol);
    this.#holdsBack = Boolean(proxyProtocol) || typeof tls === "function" ||
      tls?.clientCaCerts !== undefined;
    if (typeof tls === "function") {
      checkTlsIsAvailable();
      this.#chooseTls = tls;
    } else if (tls && !this.#holdsBack && needsTlsListener()) {
      this.tlsOfListener = tls;
    } else if (tls) {
      this.#startSession = serverSessions(tls);
    }
  }

  /** Takes a connection that has just been accepted. */
  admit(conn: Deno.Conn): void {
    if (this.#holdsBack) return this.#events.onHandshake(this.#holdBack(conn));
    const socket = this.#startSession ? asConn(new TlsHandle(conn, this.#startSession)) : conn;
    if (this.#startSession || this.tlsOfListener) this.#limitHandshake(socket as Deno.TlsConn);
    this.#events.onSocket(socket);
  }

  /** Drops the connections that are being held back. */
  close(): void {
    this.#isClosed = true;
    for (const { abort } of this.#pending) {
      abort(systemError("ECANCELED", "the listener is closed"));
    }
  }

  #limitHandshake(socket: Deno.TlsConn): void {
    const deadline = startDeadline("handshakeTimeout", this.#timeout, (error) => {
      destroy(socket, error);
    });
    const stop = () => deadline.stop();
    socket.handshake().then(stop, stop);
  }

  async #holdBack(socket: Deno.Conn): Promise<void> {
    const { promise: aborted, reject: abort } = deferred<never>();
    const pending: Pending = { socket, step: "proxy", isHealthCheck: false, abort };
    const deadline = startDeadline("handshakeTimeout", this.#timeout, abort);
    this.#pending.add(pending);
    try {
      await Promise.race([aborted, this.#runSteps(pending)]);
    } catch (error) {
      destroy(pending.socket, error);
      return this.#report(pending, error);
    } finally {
      deadline.stop();
      this.#pending.delete(pending);
    }
    if (this.#isClosed) destroy(pending.socket);
    else this.#events.onSocket(pending.socket);
  }

  async #runSteps(pending: Pending): Promise<void> {
    const conn = pending.socket;
    if (this.#expectsProxyHeader) {
      const [{ addresses, isLocal = false }] = await readMessage(conn, parseProxyHeader);
      pending.isHealthCheck = isLocal;
      if (isLocal) treatResetAsClose(conn);
      // These hide the real addresses from everything that is built on the socket.
      for (const [name, value] of Object.entries(addresses ?? {})) {
        Object.defineProperty(conn, name, { value });
      }
    }
    pending.step = "tls";
    let secure: TlsHandle;
    let clientHello: ClientHello | undefined;
    if (this.#chooseTls) {
      const [{ serverName }, hello] = await readMessage(conn, parseClientHello);
      clientHello = { serverName };
      pending.step = "callback";
      const options = await this.#chooseTls.call(undefined, serverName);
      // The connection may have been dropped while the function ran.
      if (!this.#pending.has(pending)) return;
      if (!options) throw new TypeError(`the "tls" function returned nothing for ${serverName}`);
      secure = new TlsHandle(conn, serverSessions(options), hello);
      pending.step = "tls";
    } else if (this.#startSession) {
      secure = new TlsHandle(conn, this.#startSession);
    } else return;
    pending.socket = asConn(secure);
    await secure.handshake();
    // This name chose the options. Node gives none for a session of TLS 1.2 that is resumed.
    Object.assign(secure.info, clientHello);
  }

  #report({ socket, step, isHealthCheck }: Pending, cause: unknown): void {
    // A health check may hang up with no TLS handshake. That is no failure.
    if (this.#isClosed || (isHealthCheck && codeOf(cause) === "ECONNRESET")) return;
    const peer = formatAddress(socket.remoteAddr) || "a client";
    const action = {
      proxy: `read the PROXY header of ${peer}`,
      callback: `get the options for ${peer} from the "tls" function`,
      tls: `start TLS with ${peer}`,
    }[step];
    this.#events.onError(wheelError(step === "proxy" ? "accept" : "tls", cause, 0, action));
  }
}

/**
 * Reads one message and not a byte more, and returns it with its bytes. `parse` returns the message
 * once it is whole, and until then how many bytes are missing at least.
 */
async function readMessage<Message extends object>(
  conn: Deno.Conn,
  parse: (bytes: Uint8Array) => Message | number,
): Promise<[Message, Uint8Array]> {
  let buffer = new Uint8Array(0);
  let size = 0;
  for (;;) {
    const bytes = buffer.subarray(0, size);
    const result = parse(bytes);
    if (typeof result !== "number") return [result, bytes];
    if (size + result > buffer.length) {
      buffer = new Uint8Array(Math.max(size + result, 2 * size));
      buffer.set(bytes);
    }
    const count = await conn.read(buffer.subarray(size, size + result));
    if (count === null) {
      throw systemError("ECONNRESET", `the peer closed the connection after ${size} bytes`);
    }
    size += count;
  }
}

function asConn(handle: TlsHandle): Deno.Conn {
  return handle as unknown as Deno.TlsConn;
}

function destroy(socket: Deno.Conn, reason?: unknown): void {
  if (socket instanceof TlsHandle) socket.destroy(reason);
  else closeHandle(socket);
}
