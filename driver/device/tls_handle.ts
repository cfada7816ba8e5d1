/**
 * TLS over any handle, in the shape of a `Deno.TlsConn`.
 *
 * Deno's own TLS cannot be the server of a connection that is already open, and keeps the socket
 * of a silent or stalled peer after it is closed. Here `node:tls` only turns plaintext into
 * ciphertext and back. This class does the reading and writing, on demand, and owns the handle
 * beneath, which is called the carrier:
 *
 * ```text
 * read, write ⇄ session (a TLSSocket) ⇄ wire (a Duplex in memory) ⇄ driver ⇄ carrier
 * ```
 */
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { closeHandle } from "../../internal/close.ts";
import { isPeerGone, systemError } from "../../internal/errors.ts";
import { nodeModule, yieldToEventLoop } from "../../internal/runtime.ts";
import type { Handle } from "../driver.ts";
import { SysRW } from "../sys_rw.ts";
import { Change, Chunks } from "./chunks.ts";
import { ConnLike } from "./conn_like.ts";
import { describeSession, emptyTlsInfo } from "./tls_info.ts";
import type { SessionStarter } from "./tls_session.ts";
import type { TlsInfo } from "./tls_types.ts";

/** The most that is encrypted at once. It is held twice meanwhile, as plaintext and ciphertext. */
const MAX_WRITE_BYTES = 262144;
/** How long `close` waits for its close_notify alert to be written. */
const CLOSE_NOTIFY_MS = 100;
/** RFC 8446 §6: a fatal alert, in a record that is not encrypted. */
const HANDSHAKE_FAILURE = Uint8Array.of(21, 3, 3, 0, 2, 2, 40);

/** A handle under TLS. Closing it cancels whatever is under way. */
type Carrier = Handle & Partial<Pick<Deno.Conn, "localAddr" | "remoteAddr" | "ref" | "unref">>;

export class TlsHandle extends ConnLike {
  readonly carrier: Carrier;
  /** It is filled in when the handshake ends. */
  readonly info: TlsInfo = emptyTlsInfo();
  readonly #driver = new SysRW({ shareBuffers: true });
  readonly #wire: Duplex;
  readonly #session: TLSSocket;
  readonly #plaintext = new Chunks();
  readonly #change = new Change();
  readonly #handshake: Promise<void>;
  /** Input has "ended" after the peer's close_notify, and is "cut" if the carrier ends first. */
  #input: "handshake" | "open" | "ended" | "cut" = "handshake";
  #isFetching = false;
  #isRefused = false;
  #hasSentCiphertext = false;
  #hasOutputEnded = false;
  #ending: Promise<void> | undefined;
  /** What every call rejects with from now on. */
  #failure: unknown;

  /**
   * Starts the handshake. If that fails, `handshake`, `read` and `write` reject.
   *
   * @param hello The client's first message, if the caller has read it from the carrier already.
   */
  constructor(carrier: Carrier, start: SessionStarter, hello?: Uint8Array) {
    super();
    const { Duplex } = nodeModule<typeof import("node:stream")>("node:stream");
    this.carrier = carrier;
    this.#wire = new Duplex({
      read() {},
      write: (ciphertext, _, done) => {
        this.#transmit(ciphertext);
        done();
      },
    });
    this.#session = start(this.#wire, (refusal) => this.#endHandshake(refusal))
      .on("data", (chunk) => {
        this.#plaintext.push(chunk);
        this.#change.notify();
      })
      .on("end", () => this.#endInput())
      .on("error", this.#failInTls)
      // Where a server's handshake fails, Node emits only this.
      .on("_tlsError", this.#failInTls);
    this.#session.allowHalfOpen = true;
    if (hello) this.#wire.push(hello);
    this.#handshake = this.#shakeHands().catch(this.#fail);
  }

  /** The handshake is done, and nothing has failed since. */
  get isSecure(): boolean {
    return this.#input !== "handshake" && !this.#failure;
  }

  get localAddr(): Deno.Addr | undefined {
    return this.carrier.localAddr;
  }

  get remoteAddr(): Deno.Addr | undefined {
    return this.carrier.remoteAddr;
  }

  async handshake(): Promise<Deno.TlsHandshakeInfo> {
    await this.#handshake;
    if (this.#failure) throw this.#failure;
    return { alpnProtocol: this.info.alpnProtocol };
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    // A peer that is refused may have sent plaintext already, and that must never be read.
    while (this.#input === "handshake" || (this.#plaintext.size === 0 && buffer.length > 0)) {
      if (this.#input === "ended") return null;
      await this.#awaitPeer();
    }
    return this.#plaintext.moveTo(buffer);
  }

  async write(bytes: Uint8Array): Promise<number> {
    if (this.#input === "handshake") await this.#handshake;
    if (this.#ending) throw this.#failure ?? systemError("EPIPE", "Broken pipe");
    const piece = bytes.subarray(0, MAX_WRITE_BYTES);
    await this.#send((done) => this.#session.write(piece, done));
    return piece.length;
  }

  closeWrite(): Promise<void> {
    return this.#ending ??= this.#handshake
      .then(() => this.#send((done) => this.#session.end(done)))
      .then(() => this.carrier.closeWrite?.())
      .finally(() => this.#hasOutputEnded = true);
  }

  /** Sends close_notify, unless the peer is not reading, and closes. */
  close(): void {
    if (!this.isSecure || this.#hasOutputEnded) return this.destroy();
    const timer = setTimeout(() => this.destroy(), CLOSE_NOTIFY_MS);
    const done = () => {
      clearTimeout(timer);
      this.destroy();
    };
    this.closeWrite().then(done, done);
  }

  /** Closes with no close_notify. What is under way rejects with `reason`, if there is one. */
  destroy(reason?: unknown): void {
    const { BadResource = Error } = globalThis.Deno?.errors ?? {};
    this.#fail(
      reason ?? Object.assign(new BadResource("the connection is closed"), { code: "EBADF" }),
    );
    this.#session.destroy();
    closeHandle(this.carrier);
  }

  ref(): void {
    this.carrier.ref?.();
  }

  unref(): void {
    this.carrier.unref?.();
  }

  async #shakeHands(): Promise<void> {
    while (this.#input === "handshake") await this.#awaitPeer();
  }

  /** Reads from the carrier, and resolves when the state may have changed. */
  #awaitPeer(): Promise<void> {
    if (this.#failure) throw this.#failure;
    if (this.#input === "cut") throw cutShort();
    if (!this.#isFetching) this.#fetch();
    return this.#change.wait();
  }

  async #fetch(): Promise<void> {
    this.#isFetching = true;
    try {
      const chunks = await this.#driver.get(this.carrier);
      for (const chunk of chunks ?? []) this.#wire.push(chunk);
      // The session may take a moment to announce an end that came with the last chunk.
      if (!chunks) await yieldToEventLoop();
      if (!chunks && this.#input === "handshake") throw leftEarly();
      if (!chunks && this.#input === "open") this.#input = "cut";
    } catch (error) {
      // Likewise for the plaintext of the last chunk, which comes before the failure.
      await yieldToEventLoop();
      this.#fail(error);
    }
    this.#isFetching = false;
    this.#change.notify();
  }

  /** Gives the session something to encrypt, and waits until the carrier has taken that. */
  async #send(start: (done: (error?: Error | null) => void) => void): Promise<void> {
    let isEncrypted = false;
    if (this.#failure) throw this.#failure;
    start((error) => {
      isEncrypted = !error;
      if (error && this.#input === "ended") this.#fail(noHalfClose());
      else if (error) this.#failInTls(error);
      this.#change.notify();
    });
    while (!isEncrypted) {
      if (this.#failure) throw this.#failure;
      await this.#change.wait();
    }
    await this.#driver.flush(this.carrier);
  }

  #transmit(ciphertext: Uint8Array): void {
    // A refused client must get no session ticket, with which it could try to skip the check.
    if (this.#isRefused) return;
    this.#hasSentCiphertext = true;
    this.#driver.put([ciphertext]);
    this.#driver.flush(this.carrier).catch((error) => {
      // What the peer sent before it left can still be read. The writer meets the error in `#send`.
      if (this.#input === "handshake" || !isPeerGone(error)) this.#fail(error);
    });
  }

  #endHandshake(refusal: Error | undefined): void {
    this.#isRefused = refusal !== undefined;
    if (refusal) return this.#failInTls(refusal);
    if (this.#failure) return;
    // A session gets this far with a peer's certificate only if it has verified it.
    Object.assign(this.info, describeSession(this.#session, true));
    this.#input = "open";
    this.#change.notify();
  }

  #endInput(): void {
    if (this.#input === "handshake") return this.#fail(leftEarly());
    this.#input = "ended";
    this.#change.notify();
  }

  readonly #fail = (error: unknown): void => {
    this.#failure ??= error;
    this.#change.notify();
  };

  readonly #failInTls = (cause: Error): void => {
    const { InvalidData = Error } = globalThis.Deno?.errors ?? {};
    // OpenSSL's message is a line of its error queue, of which only the reason is for people.
    const { reason = cause.message } = cause as { reason?: string };
    this.#fail(Object.assign(new InvalidData(reason, { cause }), { code: "EPROTO" }));
    // Deno drops the alert that refuses a hello, which would leave the client with a bare end.
    if (!this.#hasSentCiphertext) this.#transmit(HANDSHAKE_FAILURE);
  };
}

/** The error that Deno's own TLS gives for the same thing. */
function cutShort(): Error {
  const { UnexpectedEof = Error } = globalThis.Deno?.errors ?? {};
  const error = new UnexpectedEof("the peer closed the connection with no TLS close_notify");
  return Object.assign(error, { name: "UnexpectedEof" });
}

/** Bun replies to the peer's close_notify with its own, and so ends output too. */
function noHalfClose(): Error {
  return systemError("EPIPE", "the peer has ended, and this runtime's TLS cannot write after that");
}

function leftEarly(): Error {
  return systemError("ECONNRESET", "the peer closed the connection during the TLS handshake");
}
