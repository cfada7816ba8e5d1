/**
 * A device is a handle, with the knowledge of its kind: how it ends, how it takes up TLS, and
 * whether the kernel can be asked about it. A wheel asks its device, and never looks at a handle.
 */
import { closeHandle } from "../../internal/close.ts";
import { codeOf, systemError } from "../../internal/errors.ts";
import type { Handle } from "../driver.ts";
import { KernelSocket } from "./kernel_socket.ts";
import { TlsHandle } from "./tls_handle.ts";
import { clientSessions, serverSessions } from "./tls_session.ts";
import type { TlsClientOptions, TlsInfo, TlsServerOptions } from "./tls_types.ts";

/**
 * What it takes to close without losing output.
 *
 * - `"at once"`: nothing, as for a file.
 * - `"after its end"`: it must be told that output is over, and may fail only then.
 * - `"after its peer"`: the same, and then it must be read until the peer closes too. A socket that
 *   is closed with unread input sends a reset, and a child whose output is closed is killed.
 */
export type Closing = "at once" | "after its end" | "after its peer";

export type TlsOptions = TlsClientOptions | TlsServerOptions;

/** The name by which each outbound connection was asked for. Its certificate must match that. */
export const dialedNames: WeakMap<object, string> = new WeakMap();

const PEER_IS_GONE = ["EPIPE", "ECONNRESET", "ENOTCONN"];

/** A file, standard I/O, a stream behind its adapter, or a handle of the user's own. */
export class Device {
  constructor(readonly handle: Handle, readonly closing: Closing) {}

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

  /** The socket that the kernel would send from, or why there is none. */
  kernelSocket(): KernelSocket | string {
    return "the handle is not a plain TCP connection";
  }

  /** The octets that were written and are not yet with the peer, if that can be known. */
  heldOctets(): number | undefined {
    const socket = this.kernelSocket();
    return typeof socket === "string" ? undefined : socket.heldOctets();
  }

  /** Whether a read failed only because input ended with no proof that it was complete. */
  isCutShort(_error: unknown): boolean {
    return false;
  }

  /** Whether a read failed because the peer closed with output of ours unread. */
  showsUnreadOutput(error: unknown): boolean {
    return codeOf(error) === "ECONNRESET";
  }

  /** Tells the peer that output is over. A handle that can only close does so, unless it is read. */
  async endOutput(isRead: boolean): Promise<void> {
    if (this.handle.closeWrite) await this.handle.closeWrite();
    else if (!isRead) this.close(true);
  }

  /** Ends output as the first step of a close, if this kind needs that. It rejects on a loss. */
  finish(_hasWritten: boolean, _hasPeerEnded: boolean): Promise<void> | undefined {
    if (this.closing === "at once") return undefined;
    return this.endOutput(true).catch((error) => {
      if (!PEER_IS_GONE.includes(codeOf(error))) throw error;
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

  /** Makes the device that takes the place of this one and of `input`. Its handshake is to come. */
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

/** A TCP or Unix connection of Deno, or a wrapper of one. */
export class SocketDevice extends Device {
  declare readonly handle: Deno.Conn;
  #isDenos: boolean | undefined;
  #kernelSocket: KernelSocket | string | undefined;

  constructor(handle: Deno.Conn) {
    super(handle, "after its peer");
  }

  override get copiesWrites(): boolean {
    return this.#isDenos ??= isDenos(this.handle);
  }

  override kernelSocket(): KernelSocket | string {
    return this.#kernelSocket ??= this.#isNativeTcp
      ? KernelSocket.of(this.handle as Deno.TcpConn, internalOf(this.handle, "fd"))
      : super.kernelSocket();
  }

  /** It fails only if the peer is gone, which loses nothing that could be saved. */
  override finish(hasWritten: boolean, hasPeerEnded: boolean): Promise<void> | undefined {
    return hasWritten && !hasPeerEnded ? this.handle.closeWrite().catch(() => {}) : undefined;
  }

  /** A client takes Deno's own TLS where it can, which follows Deno's flags for whom to trust. */
  override async startTls(options: TlsOptions, input: Device): Promise<TlsDevice> {
    if (isServer(options)) return super.startTls(options, input);
    const conn = this.handle as Deno.TcpConn;
    const hostname = options.hostname ?? dialedNames.get(conn) ?? conn.remoteAddr?.hostname;
    if (input !== this || !this.#isNativeTcp) {
      return super.startTls({ ...options, hostname }, input);
    }
    return new TlsDevice(await Deno.startTls(conn, { ...options, hostname }));
  }

  get #isNativeTcp(): boolean {
    return this.copiesWrites && this.handle.localAddr.transport === "tcp";
  }
}

/** A TLS connection, Deno's or ours. */
export class TlsDevice extends Device {
  declare readonly handle: Deno.TlsConn | TlsHandle;

  constructor(handle: Deno.TlsConn | TlsHandle, readonly carrier?: Device) {
    super(handle, carrier?.closing === "after its end" ? carrier.closing : "after its peer");
  }

  override get tls(): TlsInfo {
    return { alpnProtocol: null, serverName: undefined, peerCertificate: undefined };
  }

  /** Resolves when the handshake is done and the peer is verified. */
  async handshake(): Promise<void> {
    await this.handle.handshake();
  }

  /** TLS has a last message of its own to send, even to a peer that has ended. */
  override finish(hasWritten: boolean): Promise<void> | undefined {
    const isDue = hasWritten || (this.handle instanceof TlsHandle && this.handle.isSecure);
    return isDue ? this.endOutput(true).catch(() => {}) : undefined;
  }

  override get copiesWrites(): boolean {
    return this.handle instanceof TlsHandle || isDenos(this.handle);
  }

  override kernelSocket(): string {
    return "the connection uses TLS";
  }

  override heldOctets(): number | undefined {
    return this.carrier?.heldOctets();
  }

  override isCutShort(error: unknown): boolean {
    return (error as Error | undefined)?.name === "UnexpectedEof";
  }

  /** What was left unread may be no more than the last message of TLS. */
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

function isServer(options: TlsOptions): options is TlsServerOptions {
  if (options.side !== undefined) return options.side === "server";
  const { cert, key } = options as Partial<TlsServerOptions>;
  if ((cert === undefined) === (key === undefined)) return cert !== undefined;
  throw systemError("EINVAL", 'a TLS server needs both "cert" and "key"');
}

/** Whether a connection is Deno's own, and not a wrapper that might keep or change the bytes. */
function isDenos(conn: Deno.Conn): boolean {
  return internalOf(conn, "rid") !== undefined && !Object.hasOwn(conn, "write");
}

/** A value that Deno keeps on a connection under a symbol of its own. */
function internalOf(conn: Deno.Conn, name: "rid" | "fd"): unknown {
  const key = Object.getOwnPropertySymbols(conn)
    .find((symbol) => symbol.description === `Deno.internal.${name}`);
  return key && Reflect.get(conn, key);
}
