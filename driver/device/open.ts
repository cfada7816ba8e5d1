/** Checks the handles of a wheel, and picks the class of device for each by its shape. */
import type { Duplex } from "node:stream";
import type { Handle, HandleLike, StreamPair } from "../driver.ts";
import { Device, SocketDevice, TlsDevice } from "./device.ts";
import { MemoryHandle } from "./memory.ts";
import { isMessageHandle, messageDeviceOf } from "./messages.ts";
import { NodeStreamDevice } from "./node_stream_device.ts";
import { hasMethod } from "./shape.ts";
import { TlsHandle } from "./tls_handle.ts";
import { webStreamHandle } from "./web_stream.ts";

export interface Handles {
  handle?: HandleLike;
  inputHandle?: HandleLike;
  outputHandle?: HandleLike;
}

/** The options of a wheel that say what its devices are. */
type DeviceOptions = Handles & { maxUnreadBytes?: number };

/** Returns the device to read and the one to write, which may be the same. Throws for a bad handle. */
export function openDevices(
  { handle, inputHandle, outputHandle, maxUnreadBytes }: DeviceOptions,
): [input: Device | undefined, output: Device | undefined] {
  if (handle != null && !canRead(handle) && !canWrite(handle)) throw refusal("handle", handle);
  if (inputHandle != null && !canRead(inputHandle)) throw refusal("inputHandle", inputHandle);
  if (outputHandle != null && !canWrite(outputHandle)) throw refusal("outputHandle", outputHandle);
  const input = inputHandle === undefined && canRead(handle) ? handle : inputHandle;
  const output = outputHandle === undefined && canWrite(handle) ? handle : outputHandle;
  if (!input && !output) {
    throw new TypeError('Cannot make a wheel without a "handle" to read or write');
  }
  if (input === output) {
    const device = deviceOf(input!, true, true, maxUnreadBytes);
    return [device, device];
  }
  return [
    input ? deviceOf(input, true, false, maxUnreadBytes) : undefined,
    output ? deviceOf(output, false, true, maxUnreadBytes) : undefined,
  ];
}

function deviceOf(
  given: HandleLike,
  reads: boolean,
  writes: boolean,
  maxUnreadBytes?: number,
): Device {
  if (isMessageHandle(given)) return messageDeviceOf(given, reads, maxUnreadBytes);
  if (hasMethod(given, "pipe") && hasMethod(given, "on")) {
    return new NodeStreamDevice(given as Duplex, reads, writes);
  }
  if (!hasMethod(given, "read") && !hasMethod(given, "write")) {
    const { readable = given, writable = given } = given as Partial<StreamPair>;
    const handle = webStreamHandle(
      reads ? readable as StreamPair["readable"] : undefined,
      writes ? writable as StreamPair["writable"] : undefined,
    );
    return new Device(handle, "after its peer");
  }
  if (given instanceof TlsHandle) return new TlsDevice(given, deviceOf(given.carrier, true, true));
  if ("remoteAddr" in given && "closeWrite" in given) {
    return "handshake" in given
      ? new TlsDevice(given as Deno.TlsConn)
      : new SocketDevice(given as Deno.Conn);
  }
  return new Device(given as Handle, given instanceof MemoryHandle ? "after its end" : "at once");
}

function canRead(value: unknown): boolean {
  return hasMethod(value, "read") || hasMethod(value, "getReader") || isMessageHandle(value) ||
    (!hasMethod(value, "write") &&
      hasMethod((value as StreamPair | undefined)?.readable, "getReader"));
}

function canWrite(value: unknown): boolean {
  return hasMethod(value, "write") || hasMethod(value, "getWriter") || isMessageHandle(value) ||
    (!hasMethod(value, "read") &&
      hasMethod((value as StreamPair | undefined)?.writable, "getWriter"));
}

function refusal(option: keyof Handles, value: unknown): TypeError {
  const kind = typeof value === "object" ? value!.constructor?.name ?? "object" : typeof value;
  const verb = { handle: "read or written", inputHandle: "read", outputHandle: "written" }[option];
  const advice = hasMethod(value, "then")
    ? "await it first"
    : `give a Deno connection or file, a WebSocket, a Web Stream or a Node stream that can be ${verb}`;
  return new TypeError(`Cannot use a value of type ${kind} as "${option}": ${advice}`);
}
