/**
 * TLS over any handle, in the shape of a `Deno.TlsConn`.
 *
 * Deno's own TLS cannot be the server of a connection that is already open, and keeps the socket
 * of a silent or stalled peer after it is closed. Here `node:tls` only turns plaintext into
 * ciphertext and back. This class does the reading and writing, on demand, and owns the handle.
 */
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { closeHandle } from "../../internal/close.ts";
import { systemError } from "../../internal/errors.ts";
import { nodeModule, yieldToEventLoop } from "../../internal/runtime.ts";
import type { Handle } from "../driver.ts";
import { SysRW } from "../sys_rw.ts";
import { Change, Chunks } from "./chunks.ts";
import type { SessionStarter } from "./tls_session.ts";

/** What is encrypted at once, and so the most that one connection holds twice. */
const MOST_WRITE = 262144;
/** How long `close` gives its last message to leave. */
const GOODBYE_MS = 100;
/** RFC 8446 §6: a fatal alert, in a record that is not encrypted. */
const HANDSHAKE_FAILURE = Uint8Array.of(21, 3, 3, 0, 2, 2, 40);

/** A handle under TLS. Closing it cancels whatever is under way. */
type Carrier = Handle & Partial<Pick<Deno.Conn, "localAddr" | "remoteAddr" | "ref" | "unref">>;

export class TlsHandle implements Handle {
  readonly carrier: Carrier;
  readonly #driver = new SysRW({ shareBuffers: true });
  readonly #wire: Duplex;
  readonly #session: TLSSocket;
  readonly #plaintext = new Chunks();
  readonly #change = new Change();
  readonly #handshake: Promise<void>;
  /** The peer ends with a message of TLS. If its carrier ends first, input was cut. */
  #input: "handshake" | "open" | "ended" | "cut" = "handshake";
  #isFetching = false;
  #hasSent = false;
  #hasEnded = false;
  #ending: Promise<void> | undefined;
  /** What every call rejects with from now on. */
  #failure: unknown;
  #readable: ReadableStream<Uint8Array<ArrayBuffer>> | undefined;
  #writable: WritableStream<Uint8Array> | undefined;

  /** Starts the handshake. A failure of it is kept for whoever reads, writes or asks. */
  constructor(carrier: Carrier, start: SessionStarter) {
    const { Duplex } = nodeModule<typeof import("node:stream")>("node:stream");
    this.carrier = carrier;
    this.#wire = new Duplex({
      read() {},
      write: (ciphertext, _, done) => {
        this.#transmit(ciphertext);
        done();
      },
    });
    this.#session = start(this.#wire, () => this.#enter("open"))
      .on("data", (chunk) => {
        this.#plaintext.push(chunk);
        this.#change.notify();
      })
      .on("end", () => this.#enter("ended"))
      .on("error", this.#failInTls)
      // Where a server's handshake fails, Node emits only this.
      .on("_tlsError", this.#failInTls);
    this.#session.allowHalfOpen = true;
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

  /** As in Deno, its end closes the connection. */
  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    return this.#readable ??= new ReadableStream({
      type: "bytes",
      autoAllocateChunkSize: 65536,
      pull: async (controller) => {
        const request = controller.byobRequest!;
        const count = await this.read(request.view as Uint8Array).catch((error) => {
          this.close();
          throw error;
        });
        if (count === null) {
          this.close();
          controller.close();
        }
        request.respond(count ?? 0);
      },
      cancel: () => this.close(),
    });
  }

  /** As in Deno, its end closes the connection. */
  get writable(): WritableStream<Uint8Array> {
    return this.#writable ??= new WritableStream({
      write: async (chunk) => {
        for (let at = 0; at < chunk.length;) at += await this.write(chunk.subarray(at));
      },
      close: () => this.close(),
      abort: () => this.close(),
    });
  }

  async handshake(): Promise<Deno.TlsHandshakeInfo> {
    await this.#handshake;
    if (this.#failure) throw this.#failure;
    return { alpnProtocol: this.#session.alpnProtocol || null };
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    while (this.#plaintext.size === 0 && buffer.length > 0) {
      if (this.#input === "ended") return null;
      await this.#awaitPeer();
    }
    return this.#plaintext.moveTo(buffer);
  }

  async write(bytes: Uint8Array): Promise<number> {
    if (this.#input === "handshake") await this.#handshake;
    if (this.#ending) throw this.#failure ?? systemError("EPIPE", "Broken pipe");
    const piece = bytes.subarray(0, MOST_WRITE);
    await this.#send((done) => this.#session.write(piece, done));
    return piece.length;
  }

  closeWrite(): Promise<void> {
    return this.#ending ??= this.#handshake
      .then(() => this.#send((done) => this.#session.end(done)))
      .then(() => this.carrier.closeWrite?.())
      .finally(() => this.#hasEnded = true);
  }

  /** Tells a peer that listens that this is the end, and closes. */
  close(): void {
    if (!this.isSecure || this.#hasEnded) return this.destroy();
    const timer = setTimeout(() => this.destroy(), GOODBYE_MS);
    const done = () => {
      clearTimeout(timer);
      this.destroy();
    };
    this.closeWrite().then(done, done);
  }

  /** Closes with no last message, so that the peer sees a connection cut short. */
  destroy(): void {
    const { BadResource = Error } = globalThis.Deno?.errors ?? {};
    this.#fail(Object.assign(new BadResource("the connection is closed"), { code: "EBADF" }));
    this.#session.destroy();
    closeHandle(this.carrier);
  }

  ref(): void {
    this.carrier.ref?.();
  }

  unref(): void {
    this.carrier.unref?.();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async #shakeHands(): Promise<void> {
    while (this.#input === "handshake") await this.#awaitPeer();
  }

  /** Reads from the carrier, and sleeps until the session may have more to say. */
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
      if (error) this.#failInTls(error);
      this.#change.notify();
    });
    while (!isEncrypted) {
      if (this.#failure) throw this.#failure;
      await this.#change.wait();
    }
    await this.#driver.flush(this.carrier);
  }

  #transmit(ciphertext: Uint8Array): void {
    this.#hasSent = true;
    this.#driver.put([ciphertext]);
    this.#driver.flush(this.carrier).catch(this.#fail);
  }

  #enter(input: "open" | "ended"): void {
    if (this.#input === "handshake" && input === "ended") {
      return this.#fail(leftEarly());
    }
    this.#input = input;
    this.#change.notify();
  }

  readonly #fail = (error: unknown): void => {
    this.#failure ??= error;
    this.#change.notify();
  };

  readonly #failInTls = (cause: Error): void => {
    const { InvalidData = Error } = globalThis.Deno?.errors ?? {};
    this.#fail(Object.assign(new InvalidData(cause.message, { cause }), { code: "EPROTO" }));
    // Deno drops the alert that refuses a hello, which would leave the client with a bare end.
    if (!this.#hasSent) this.#transmit(HANDSHAKE_FAILURE);
  };
}

/** The error that Deno's own TLS gives for the same thing. */
function cutShort(): Error {
  const { UnexpectedEof = Error } = globalThis.Deno?.errors ?? {};
  const error = new UnexpectedEof("the peer closed the connection with no TLS close_notify");
  return Object.assign(error, { name: "UnexpectedEof" });
}

function leftEarly(): Error {
  return systemError("ECONNRESET", "the peer closed the connection during the TLS handshake");
}
