/**
 * The `TcpServer` inside an `HttpServer`. It listens and makes the wheels. This gives each wheel an
 * `HttpConnection`, and passes the wheel's events on to it.
 */
import { IdTable } from "../../internal/id_table.ts";
import { limitOf, timeoutOf } from "../../internal/options.ts";
import { guarded } from "../../internal/promises.ts";
import type { HttpRequest } from "../../filter/http/message.ts";
import { checkedLimits } from "../../filter/http/parser.ts";
import { WheelError } from "../../wheel/read_write.ts";
import { handlerError, logError } from "../_handler_error.ts";
import { TcpServer } from "../tcp_server.ts";
import { BodyBudget } from "./body_budget.ts";
import { ChunkFilter } from "./chunk_filter.ts";
import { HttpConnection } from "./connection.ts";
import type { HttpWheel, Settings } from "./context.ts";
import type { AnyOptions } from "./options.ts";

/** The codes of the errors that any client can cause, by leaving, stalling or failing at TLS. */
const ROUTINE_CODES = ["ECONNRESET", "EPIPE", "ETIMEDOUT", "ENOTCONN", "EPROTO"];

export class HttpOverTcp extends TcpServer<Uint8Array> {
  readonly #settings: Settings;
  readonly #connections = new IdTable<HttpConnection>();

  constructor(options: AnyOptions) {
    const writeTimeout = timeoutOf("writeTimeout", options.writeTimeout, 60_000);
    super({
      filter: () => new ChunkFilter(),
      writeTimeout,
      closeTimeout: writeTimeout,
      handshakeTimeout: options.handshakeTimeout,
      maxConnections: options.maxConnections,
      trace: options.trace,
    });
    this.#settings = settingsOf(options);
  }

  override handleOnConnect(): void {
    const wheel = this.wheels.get(this.lastWheel!)!;
    // Nothing here uses `wheels`. An entry in that `Map` would keep a short connection's memory for
    // longer, as the head of id_table.ts explains.
    this.wheels.delete(wheel.id);
    this.#connections.add(wheel.id, new HttpConnection(wheel, this.#settings));
  }

  handleInboundData(chunk: Uint8Array, wheelId: number): void {
    this.#connections.get(wheelId)!.onInput(chunk);
  }

  override handleEndOfInput(wheelId: number): unknown {
    return this.#connections.get(wheelId)!.onEndOfInput();
  }

  override handleShutdown(wheelId: number): unknown {
    return this.#connections.get(wheelId)!.shutdown();
  }

  override handleDisconnect(wheelId: number): void {
    this.#connections.get(wheelId)!.onClosed();
    this.#connections.delete(wheelId);
  }

  override handleSocketError(...details: unknown[]): void {
    const [wheelId, error] = details.slice(-2) as [number, WheelError];
    const connection = this.#connections.get(wheelId);
    if (connection) connection.onWheelError(error);
    else this.#settings.onError(error);
  }

  override handleConnectError(...details: unknown[]): void {
    this.#settings.onError(details.at(-1));
  }
}

function settingsOf(options: AnyOptions): Settings {
  const { onError } = options;
  return {
    ...checkedLimits(options),
    handler: options.handler,
    fetch: options.fetch,
    onError: (error, request, wheel) =>
      guarded(() => onError ? onError(error, request) : logUnlessRoutine(error, request, wheel)),
    headTimeout: timeoutOf("headTimeout", options.headTimeout, 30_000),
    bodyTimeout: timeoutOf("bodyTimeout", options.bodyTimeout, 300_000),
    idleTimeout: timeoutOf("idleTimeout", options.idleTimeout, 75_000),
    maxPipelined: limitOf("maxPipelined", options.maxPipelined, 16),
    budget: new BodyBudget(
      limitOf("maxBufferedBytes", options.maxBufferedBytes, 256 * 1024 * 1024),
    ),
  };
}

function logUnlessRoutine(error: unknown, request?: HttpRequest, wheel?: HttpWheel): void {
  // An error that comes with a request is the handler's, even if it is from a wheel of its own.
  if (request || !(error instanceof WheelError)) logError("HttpServer", handlerError(error), wheel);
  else if (!ROUTINE_CODES.includes(error.code)) logError("HttpServer", error, wheel);
}
