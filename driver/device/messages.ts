/** The devices that carry whole messages: a UDP peer, a WebSocket, and a user's `MessageHandle`. */
import { systemError } from "../../internal/errors.ts";
import type { HandleLike, MessageHandle, WebSocketLike } from "../driver.ts";
import { Device } from "./device.ts";
import { hasMethod } from "./shape.ts";
import { MAX_DATAGRAM_BYTES, UdpPeer } from "./udp_peer.ts";
import { WebSocketHandle } from "./web_socket.ts";

/** Whether `messageDeviceOf` can make a device of a value. Each such value reads and writes. */
export function isMessageHandle(value: unknown): boolean {
  if (value instanceof WebSocketHandle) return true;
  // A byte stream stays one, whatever other methods it has.
  if (hasMethod(value, "read") || hasMethod(value, "write")) return false;
  return isWebSocket(value) ||
    (hasMethod(value, "readMessage") && hasMethod(value, "writeMessage"));
}

/** `reads` is false for a wheel's `outputHandle`, whose input is left to other code. */
export function messageDeviceOf(
  given: HandleLike,
  reads: boolean,
  maxUnreadBytes?: number,
): Device {
  if (given instanceof WebSocketHandle) return new WebSocketDevice(given);
  if (isWebSocket(given)) {
    return new WebSocketDevice(new WebSocketHandle(given, reads, maxUnreadBytes));
  }
  if (!(given instanceof UdpPeer)) return new MessageDevice(given as MessageHandle, "at once");
  if (maxUnreadBytes !== undefined) given.unread.maxBytes = maxUnreadBytes;
  return new UdpDevice(given, "at once");
}

class MessageDevice extends Device {
  override get carriesMessages(): boolean {
    return true;
  }

  override startTls(): never {
    throw systemError("ENOTSUP", "TLS needs a stream, and this handle carries messages");
  }
}

class UdpDevice extends MessageDevice {
  declare readonly handle: UdpPeer;

  override get maxMessageBytes(): number {
    return MAX_DATAGRAM_BYTES;
  }

  override endIdleInput(): boolean {
    return this.handle.endIdleInput();
  }
}

class WebSocketDevice extends MessageDevice {
  declare readonly handle: WebSocketHandle;

  constructor(handle: WebSocketHandle) {
    super(handle, "after its peer");
    handle.onFailure = (error) => this.onFailure?.(error);
  }

  /** Once the WebSocket's own buffer is empty, what the kernel still holds cannot be known. */
  override undeliveredBytes(): number | undefined {
    return this.handle.bufferedAmount || undefined;
  }

  /** If nothing was written, nothing can be lost, so `close` alone will do. */
  override finish(hasWritten: boolean): Promise<void> | undefined {
    return hasWritten ? this.handle.closeWrite() : undefined;
  }

  override close(isClean: boolean): void {
    if (isClean) this.handle.close();
    else this.handle.abort();
  }
}

/** It goes by shape, since the class of `ws` is not the global one, and Node 20 has no global one. */
function isWebSocket(value: unknown): value is WebSocketLike {
  return hasMethod(value, "send") && hasMethod(value, "addEventListener") &&
    typeof (value as WebSocketLike).readyState === "number";
}
