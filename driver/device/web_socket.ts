/**
 * A standard `WebSocket`, or one of npm's `ws`, as a handle. The runtime does all the framing.
 *
 * The standard interface lacks three things that a wheel needs:
 *
 * - It cannot be paused. Messages wait in a bounded queue, and past the bound the handle fails.
 * - It has no event for "output has drained". A write polls `bufferedAmount` while that is high.
 * - It cannot close one direction alone. Ending output closes the WebSocket.
 */
import { systemError } from "../../internal/errors.ts";
import { sleep } from "../../internal/watchdog.ts";
import type { MessageHandle, WebSocketLike } from "../driver.ts";
import { UnreadMessages } from "./unread_messages.ts";

const CONNECTING = 0;
const OPEN = 1;
const CLOSED = 3;

// Close codes, from RFC 6455 §7.4.
const NORMAL_CLOSURE = 1000;
const GOING_AWAY = 1001;
const NO_STATUS = 1005;
const ABNORMAL_CLOSURE = 1006;
const INTERNAL_ERROR = 1011;
const FIRST_PRIVATE_CODE = 4000;

const DEFAULT_MAX_UNREAD_BYTES = 16 * 1024 * 1024;
/** A write waits while the WebSocket itself holds more than this. */
const MAX_BUFFERED_BYTES = 256 * 1024;
/** The largest message that a byte stream is cut into. */
const MAX_STREAM_MESSAGE_BYTES = 65536;
const MAX_POLL_MS = 50;

/** The fields of the four events that are read here. Only some runtimes set the last two. */
interface WebSocketEvent {
  data: string | ArrayBuffer | Blob;
  code: number;
  reason: string;
  message?: string;
  error?: unknown;
}

let utf8: TextEncoder | undefined;

export class WebSocketHandle implements MessageHandle {
  /** Called when a message cannot be kept, since no read may be under way to reject. */
  onFailure: ((error: Error) => void) | undefined;
  readonly #socket: WebSocketLike;
  readonly #unread: UnreadMessages;
  /** The part of a message that did not fit in the buffer of the last `read`. */
  #rest: Uint8Array | undefined;
  #hasOpened: boolean;
  /** Whether the WebSocket has closed, or this handle has. Nothing waits after that. */
  #isOver = false;
  #failure: Error | undefined;
  /** The code with which this side has closed, if it has. */
  #closeCode: number | undefined;
  /** Aborted to wake whatever waits for the state to change. */
  #stateChange: AbortController | undefined;

  constructor(
    socket: WebSocketLike,
    reads: boolean,
    maxUnreadBytes: number = DEFAULT_MAX_UNREAD_BYTES,
  ) {
    this.#socket = socket;
    this.#unread = new UnreadMessages(maxUnreadBytes);
    this.#hasOpened = socket.readyState !== CONNECTING;
    if (reads) {
      // The default, a Blob, can only be read asynchronously, so text messages could overtake it.
      socket.binaryType = "arraybuffer";
      this.#listen("message", (event) => this.#onMessage(event));
    }
    this.#listen("open", () => this.#onOpen());
    this.#listen("error", (event) => this.#onError(event));
    this.#listen("close", (event) => this.#onClose(event));
    if (socket.readyState === CLOSED) {
      this.#end(systemError("ENOTCONN", "the WebSocket was closed already"));
    }
  }

  /** The bytes that were written and are still in the WebSocket's own buffer. */
  get bufferedAmount(): number {
    return this.#socket.bufferedAmount;
  }

  readMessage(): Promise<Uint8Array | null> {
    return this.#unread.read();
  }

  writeMessage(message: Uint8Array | string): Promise<void> | void {
    const socket = this.#socket;
    if (socket.readyState === OPEN && socket.bufferedAmount <= MAX_BUFFERED_BYTES) {
      return socket.send(message as Uint8Array<ArrayBuffer> | string);
    }
    return this.#writeLater(message);
  }

  /** Reads the messages as one stream of bytes, for `SysRW`. */
  async read(buffer: Uint8Array): Promise<number | null> {
    while (!this.#rest?.length) {
      const message = await this.readMessage();
      if (message === null) return null;
      this.#rest = message;
    }
    const piece = this.#rest.subarray(0, buffer.length);
    this.#rest = piece.length < this.#rest.length ? this.#rest.subarray(piece.length) : undefined;
    buffer.set(piece);
    return piece.length;
  }

  /** Writes part of a stream of bytes as a binary message, for `SysRW`. */
  async write(bytes: Uint8Array): Promise<number> {
    // A copy, since the caller may reuse its buffer while `ws` still holds the message.
    const message = new Uint8Array(bytes.subarray(0, MAX_STREAM_MESSAGE_BYTES));
    await this.writeMessage(message);
    return message.length;
  }

  /**
   * Waits until the WebSocket has passed on all that it holds, and starts the closing handshake.
   * Input ends when the peer confirms that. It rejects if the connection broke first.
   */
  async closeWrite(): Promise<void> {
    await this.#untilBufferedAtMost(0);
    if (this.#socket.readyState === OPEN) return this.#sendClose(NORMAL_CLOSURE);
    await this.#untilOver();
    if (this.#failure) throw this.#failure;
  }

  /** Closes without waiting for the peer. */
  close(): void {
    if (this.#isOver) return;
    this.#end();
    this.#sendClose(NORMAL_CLOSURE);
  }

  /** Closes without waiting, and with a code that tells the peer that something went wrong. */
  abort(failure?: Error): void {
    if (this.#isOver) return;
    this.#end(failure);
    const socket: WebSocketLike & { terminate?(): void } = this.#socket;
    // A close message would wait behind output that the peer is not reading. `ws` can skip it.
    if (socket.terminate && socket.bufferedAmount > 0) return socket.terminate();
    this.#sendClose(INTERNAL_ERROR);
  }

  #sendClose(code: number): void {
    this.#closeCode ??= code;
    try {
      this.#socket.close(code);
    } catch {
      // The standard lets a client send only 1000 and the codes from 3000 up.
      this.#socket.close(FIRST_PRIVATE_CODE);
    }
  }

  #listen(
    type: "open" | "message" | "error" | "close",
    listener: (event: WebSocketEvent) => void,
  ): void {
    this.#socket.addEventListener(type, listener as () => void);
  }

  #onOpen(): void {
    this.#hasOpened = true;
    // A socket from `Deno.upgradeWebSocket` opens even if it was closed while it was connecting.
    if (this.#closeCode !== undefined) this.#sendClose(this.#closeCode);
    this.#notifyStateChange();
  }

  #onMessage({ data }: WebSocketEvent): void {
    if (this.#isOver) return;
    if (typeof data !== "string" && !("byteLength" in data)) {
      return this.#fail("EINVAL", 'the WebSocket\'s "binaryType" must stay "arraybuffer"');
    }
    const message = typeof data === "string"
      ? (utf8 ??= new TextEncoder()).encode(data)
      : new Uint8Array(data);
    if (this.#unread.offer(message)) return;
    this.#fail(
      "ENOBUFS",
      `over ${this.#unread.maxBytes} bytes of messages are unread, and a WebSocket cannot be ` +
        'paused: read faster, or raise "maxUnreadBytes"',
    );
  }

  #fail(code: string, reason: string): void {
    const error = systemError(code, reason);
    this.abort(error);
    this.onFailure?.(error);
  }

  #onClose({ code, reason }: WebSocketEvent): void {
    // Deno gives 0 for a connection that broke, where the standard has 1006.
    const closeCode = code || ABNORMAL_CLOSURE;
    const isNormal = this.#hasOpened && [NORMAL_CLOSURE, GOING_AWAY, NO_STATUS].includes(closeCode);
    this.#end(isNormal ? undefined : this.#closeError(closeCode, reason));
  }

  /** By the standard, a close event with 1006 follows. Not every runtime sends it. */
  #onError(event: WebSocketEvent): void {
    this.#end(this.#closeError(ABNORMAL_CLOSURE, "", event));
  }

  #closeError(closeCode: number, closeReason: string, errorEvent?: WebSocketEvent): Error {
    const what = this.#hasOpened ? "closed" : "failed to open";
    const detail = closeReason ? JSON.stringify(closeReason) : errorEvent?.message;
    const error = systemError(
      this.#hasOpened ? "ECONNRESET" : "ECONNREFUSED",
      `the WebSocket ${what} with code ${closeCode}${detail ? `: ${detail}` : ""}`,
    );
    return Object.assign(error, { closeCode, closeReason, cause: errorEvent?.error });
  }

  #end(failure?: Error): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#failure = failure;
    this.#unread.end(failure);
    this.#notifyStateChange();
  }

  async #writeLater(message: Uint8Array | string): Promise<void> {
    await this.#untilBufferedAtMost(MAX_BUFFERED_BYTES);
    if (this.#socket.readyState === OPEN) return this.writeMessage(message);
    // It is closing, and would drop the message in silence. The close event will tell why.
    await this.#untilOver();
    throw this.#failure ?? systemError("EPIPE", "the WebSocket is closed");
  }

  /** Waits until the WebSocket is open and holds no more than `bytes`, or has begun to close. */
  async #untilBufferedAtMost(bytes: number): Promise<void> {
    const socket = this.#socket;
    const mustWait = () =>
      socket.readyState === CONNECTING ||
      (socket.readyState === OPEN && socket.bufferedAmount > bytes);
    for (let delay = 1; !this.#isOver && mustWait(); delay = Math.min(delay * 2, MAX_POLL_MS)) {
      await this.#untilStateChanges(delay);
    }
  }

  async #untilOver(): Promise<void> {
    while (!this.#isOver) await this.#untilStateChanges(MAX_POLL_MS);
  }

  /** Resolves when the WebSocket opens or closes, or else after `delay` milliseconds. */
  #untilStateChanges(delay: number): Promise<void> {
    return sleep(delay, (this.#stateChange ??= new AbortController()).signal);
  }

  #notifyStateChange(): void {
    this.#stateChange?.abort();
    this.#stateChange = undefined;
  }
}
