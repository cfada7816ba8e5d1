/**
 * A device is the adapter between a wheel and one kind of handle.
 *
 * The driver reads and writes the handle itself. Everything else that differs between kinds is asked
 * of the device: its addresses, whether it is encrypted, how to close it without losing output, how
 * to start TLS on it, and whether the kernel can send a file to it. `open.ts` picks the class.
 */
import { closeHandle } from "../../internal/close.ts";
import { codeOf, isPeerGone, systemError } from "../../internal/errors.ts";
import { refuseUnsupportedTls } from "../../internal/tls_options.ts";
import type { Handle } from "../driver.ts";
import { KernelSocket } from "./kernel_socket.ts";
import { NodeSocket } from "./node_socket.ts";
import { TlsHandle } from "./tls_handle.ts";
import { denoTlsInfo } from "./tls_info.ts";
import { clientSessions, serverNameFor, serverSessions } from "./tls_session.ts";
import type { TlsClientOptions, TlsInfo, TlsServerOptions } from "./tls_types.ts";

/**
 * What it takes to close without losing output.
 *
 * - `"at once"`: nothing, as for a file.
 * - `"after its end"`: it must be told that output is over, and may fail only then.
 * - `"after its peer"`: the same, and then it must be read until the peer closes too. A socket that
 *   is closed with unread input sends a reset, and a child whose output is closed is killed.
 */
export type ClosePolicy = "at once" | "after its end" | "after its peer";

export type TlsOptions = TlsClientOptions | TlsServerOptions;

/** The name by which each outbound connection was asked for. Its certificate must match that. */
export const dialedNames: WeakMap<object, string> = new WeakMap();

/** A file, standard I/O, a stream behind its adapter, or a handle of the user's own. */
export class Device {
  /** Set by the wheel. A device calls it if it fails while no read or write is under way. */
  declare onFailure: ((cause: unknown) => void) | undefined;

  constructor(readonly handle: Handle, readonly closePolicy: ClosePolicy) {}

  /** The address of this end, if the handle has one. */
  get localAddr(): Deno.Addr | undefined {
    return (this.handle as Partial<Deno.Conn>).localAddr;
  }

  /** The address of the peer, if the handle has one. */
  get remoteAddr(): Deno.Addr | undefined {
    return (this.handle as Partial<Deno.Conn>).remoteAddr;
  }

  /** What the TLS handshake has settled, or `undefined` if the handle is not encrypted. */
  get tls(): TlsInfo | undefined {
    return undefined;
  }

  /** Whether the handle moves whole messages, and not a stream of bytes. */
  get carriesMessages(): boolean {
    return false;
  }

  /** The size of the largest message that it can send. */
  get maxMessageBytes(): number {
    return Infinity;
  }

  /**
   * Called when `idleTimeout` expires. Returns true if the device has ended its input instead, so
   * that the wheel does not fail.
   */
  endIdleInput(): boolean {
    return false;
  }

  /** Whether the device is done with a buffer once its write has resolved. */
  get copiesWrites(): boolean {
    return false;
  }

  /** Whether the runtime puts off writes to such handles once it has made many in one tick. */
  get limitsWritesPerTick(): boolean {
    return false;
  }

  /** Returns the socket for sendfile(2), or the reason why there is none. */
  kernelSocket(): KernelSocket | string {
    return "the handle is not a plain TCP connection";
  }

  /** Counts the bytes that were written and have not reached the peer, if that can be known. */
  undeliveredBytes(): number | undefined {
    const socket = this.kernelSocket();
    return typeof socket === "string" ? undefined : socket.undeliveredBytes();
  }

  /** Whether a read failed only because TLS input ended without a close_notify alert. */
  isCutShort(_error: unknown): boolean {
    return false;
  }

  /** Whether a read failed because the peer closed with output of ours unread. */
  showsUnreadOutput(error: unknown): boolean {
    return codeOf(error) === "ECONNRESET";
  }

  /** Half-closes. A handle with no `closeWrite` is closed instead, unless it `isRead` too. */
  async endOutput(isRead: boolean): Promise<void> {
    if (this.handle.closeWrite) await this.handle.closeWrite();
    else if (!isRead) this.close(true);
  }

  /** Ends output as the first step of a close, if this kind needs that. It rejects on a loss. */
  finish(_hasWritten: boolean, _hasPeerEnded: boolean): Promise<void> | undefined {
    if (this.closePolicy === "at once") return undefined;
    return this.endOutput(true).catch((error) => {
      if (!isPeerGone(error)) throw error;
    });
  }

  /**
   * Releases the handle, which Deno or its owner may have done already, and ends a pending read.
   * `isClean` says that nothing has failed or been lost.
   */
  close(_isClean: boolean): void {
    const { handle } = this;
    if (handle !== globalThis.Deno?.stdout && handle !== globalThis.Deno?.stderr) {
      closeHandle(handle);
    }
  }

  /** Returns the device that replaces this one and `input`. Await its `handshake()` next. */
  startTls(options: TlsOptions, input: Device): TlsDevice | Promise<TlsDevice> {
    const start = isServer(options) ? serverSessions(options) : clientSessions(options);
    const carrier = input === this ? this.handle : {
      read: (buffer: Uint8Array) => input.handle.read!(buffer),
      write: (bytes: Uint8Array) => this.handle.write!(bytes),
      closeWrite: () => this.endOutput(false),
      close: () => [input, this].forEach((device) => device.close(false)),
    };
    return new TlsDevice(new TlsHandle(carrier, start), this);
  }
}

/** A TCP or Unix connection: Deno's, a `NodeSocket`, or the user's wrapper of one. */
export class SocketDevice extends Device {
  declare readonly handle: Deno.Conn;
  #isDenoConn: boolean | undefined;
  #kernelSocket: KernelSocket | string | undefined;

  constructor(handle: Deno.Conn) {
    super(handle, "after its peer");
  }

  override get copiesWrites(): boolean {
    return this.handle instanceof NodeSocket || this.#isNative();
  }

  override get limitsWritesPerTick(): boolean {
    return this.#isNative();
  }

  override kernelSocket(): KernelSocket | string {
    if (this.handle instanceof NodeSocket) return "only Deno can call sendfile(2)";
    return this.#kernelSocket ??= this.#isNativeTcp
      ? KernelSocket.of(kernelAddresses(this.handle), internalOf(this.handle, "fd"))
      : super.kernelSocket();
  }

  /** A half-close fails only if the peer is gone, and then nothing more can be delivered anyway. */
  override finish(hasWritten: boolean, hasPeerEnded: boolean): Promise<void> | undefined {
    return hasWritten && !hasPeerEnded ? this.handle.closeWrite().catch(() => {}) : undefined;
  }

  /**
   * A client uses Deno's own TLS where it can, since that follows Deno's flags for whom to trust.
   * It cannot present a certificate.
   */
  override async startTls(options: TlsOptions, input: Device): Promise<TlsDevice> {
    if (isServer(options)) return super.startTls(options, input);
    const conn = this.handle as Deno.TcpConn;
    const hostname = options.hostname ?? dialedNames.get(conn) ?? conn.remoteAddr?.hostname;
    if (input !== this || !this.#isNativeTcp || options.cert !== undefined) {
      return super.startTls({ ...options, hostname, side: "client" }, input);
    }
    refuseUnsupportedTls(options, "client");
    const { localAddr, remoteAddr } = conn;
    const secure = await Deno.startTls(conn, { ...options, hostname });
    // Deno's new connection has addresses with no `transport`, and knows nothing of a PROXY header.
    Object.defineProperties(secure, {
      localAddr: { value: localAddr },
      remoteAddr: { value: remoteAddr },
    });
    return new TlsDevice(secure, undefined, serverNameFor(hostname));
  }

  #isNative(): boolean {
    return this.#isDenoConn ??= isDenoConn(this.handle);
  }

  get #isNativeTcp(): boolean {
    return this.#isNative() && kernelAddresses(this.handle).localAddr.transport === "tcp";
  }
}

/** A TLS connection, Deno's or ours. Only ours has a `carrier`, the device beneath it. */
export class TlsDevice extends Device {
  declare readonly handle: Deno.TlsConn | TlsHandle;
  readonly #info: TlsInfo;

  constructor(handle: Deno.TlsConn | TlsHandle, readonly carrier?: Device, serverName?: string) {
    super(
      handle,
      carrier?.closePolicy === "after its end" ? carrier.closePolicy : "after its peer",
    );
    this.#info = handle instanceof TlsHandle ? handle.info : denoTlsInfo(handle, serverName);
  }

  override get localAddr(): Deno.Addr | undefined {
    return this.carrier?.localAddr ?? super.localAddr;
  }

  override get remoteAddr(): Deno.Addr | undefined {
    return this.carrier?.remoteAddr ?? super.remoteAddr;
  }

  override get tls(): TlsInfo {
    return this.#info;
  }

  /** Resolves when the handshake is done and the peer is verified. */
  async handshake(): Promise<void> {
    try {
      const { alpnProtocol } = await this.handle.handshake();
      Object.assign(this.#info, { alpnProtocol });
    } catch (error) {
      throw withCertificateAdvice(error);
    }
  }

  /** TLS has a close_notify alert to send, even to a peer that has ended. */
  override finish(hasWritten: boolean): Promise<void> | undefined {
    const isDue = hasWritten || (this.handle instanceof TlsHandle && this.handle.isSecure);
    return isDue ? this.endOutput(true).catch(() => {}) : undefined;
  }

  override get copiesWrites(): boolean {
    return this.handle instanceof TlsHandle || isDenoConn(this.handle);
  }

  override kernelSocket(): string {
    return "the connection uses TLS";
  }

  override undeliveredBytes(): number | undefined {
    return this.carrier?.undeliveredBytes();
  }

  override isCutShort(error: unknown): boolean {
    return (error as Error | undefined)?.name === "UnexpectedEof";
  }

  /** A reset proves nothing here, since the peer may have left only our close_notify unread. */
  override showsUnreadOutput(): boolean {
    return false;
  }

  override close(isClean: boolean): void {
    if (this.handle instanceof TlsHandle && !isClean) this.handle.destroy();
    else super.close(isClean);
  }
}

/** What to add to the error of a `startTls` that timed out. It is empty or starts with ". ". */
export function handshakeAdvice(options: TlsOptions): string {
  const isServerByDefault = options.side === undefined && options.cert !== undefined;
  return isServerByDefault
    ? '. With "cert" and "key" this side is the server: if it is the client, add side: "client"'
    : "";
}

/** Throws a `TypeError` for an option of `startTls` that its side would not act on. */
export function checkStartTlsOptions(options: TlsOptions): void {
  refuseUnsupportedTls(options, sideOf(options));
}

function sideOf({ side, cert }: TlsOptions): "client" | "server" {
  if (side !== undefined) return side === "server" ? side : "client";
  return cert === undefined ? "client" : "server";
}

function isServer(options: TlsOptions): options is TlsServerOptions {
  if ((options.cert === undefined) !== (options.key === undefined)) {
    throw systemError("EINVAL", 'a TLS certificate needs both "cert" and "key"');
  }
  return sideOf(options) === "server";
}

/**
 * Plain `openssl req -x509` marks its certificate as an authority's, and Deno refuses such a one from
 * a server. It names the reason only in the message, which is all that this changes.
 */
function withCertificateAdvice(error: unknown): unknown {
  if (error instanceof Error && error.message.includes("CaUsedAsEndEntity")) {
    error.message += ". The server's certificate is marked as an authority's. Make it again with " +
      'openssl req -x509 -addext "basicConstraints=critical,CA:FALSE" ' +
      '-addext "subjectAltName=DNS:<its name>", or have an authority sign it';
  }
  return error;
}

/** Whether a connection is Deno's own, and not a wrapper that might keep or change the bytes. */
function isDenoConn(conn: Deno.Conn): boolean {
  return internalOf(conn, "rid") !== undefined && !Object.hasOwn(conn, "write");
}

/** Returns a value that Deno keeps on a connection under a symbol of its own. */
function internalOf(conn: Deno.Conn, name: "rid" | "fd"): unknown {
  const key = Object.getOwnPropertySymbols(conn)
    .find((symbol) => symbol.description === `Deno.internal.${name}`);
  return key && Reflect.get(conn, key);
}

/**
 * Returns the addresses of Deno's connection as the kernel knows them. Those from a PROXY header are
 * own properties, which hide the getters of the class.
 */
function kernelAddresses(conn: Deno.Conn): Deno.TcpConn {
  const get = (name: string) => Reflect.get(Object.getPrototypeOf(conn), name, conn);
  return { localAddr: get("localAddr"), remoteAddr: get("remoteAddr") } as Deno.TcpConn;
}
