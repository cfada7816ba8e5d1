import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { setImmediate } from "node:timers/promises";
import { HttpServer } from "../../mod.ts";
import { join, latin1, latin1Of } from "./bytes.ts";

export const LOOPBACK = "127.0.0.1";
export const connect = (port) => Deno.connect({ hostname: LOOPBACK, port });
/** More than the kernel's buffers on loopback can hold. */
export const FLOOD = 24 * 1024 * 1024;

/** The accepted end and the outbound end of one connection. */
export async function pair(hostname = LOOPBACK) {
  using listener = Deno.listen({ hostname, port: 0 });
  return await Promise.all([listener.accept(), Deno.connect(listener.addr)]);
}

export function freePort() {
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  return listener.addr.port;
}

export async function write(conn, data) {
  const bytes = typeof data === "string" ? latin1(data) : data;
  for (let at = 0; at < bytes.length;) at += await conn.write(bytes.subarray(at));
}

/** Reads to the end of file, and closes. */
export async function readToEnd(conn) {
  return join(await Array.fromAsync(conn.readable));
}

export async function readUntil(conn, ending) {
  let text = "";
  for (const byte = new Uint8Array(1); !text.endsWith(ending); text += latin1Of(byte)) {
    assert.equal(await conn.read(byte), 1, `the peer closed after ${JSON.stringify(text)}`);
  }
  return text;
}

/** Connects, and sends a bare reset once the peer has written. Deno's own close sends FIN first. */
export function resetAfterReply(port, request) {
  const socket = net.connect(port, LOOPBACK, () => socket.write(request));
  socket.once("data", () => socket.resetAndDestroy());
  return once(socket, "close");
}

/** Closes with unread input, which makes the kernel send a reset. The peer has sent two bytes. */
export async function reset(conn) {
  await conn.read(new Uint8Array(1));
  conn.close();
}

/** Waits for a state that no event announces. */
export async function until(condition) {
  for (const start = Date.now(); !(await condition()); await setImmediate()) {
    assert.ok(Date.now() - start < 20_000, `never came true: ${condition}`);
  }
}

/** Waits until a count has stood still for many turns of the event loop, and returns it. */
export async function plateau(count) {
  let last, turns = 0;
  await until(() => {
    turns = count() === last ? turns + 1 : 0;
    last = count();
    return turns > 2000;
  });
  return last;
}

/** The open sockets and files, among them those that Deno's own sanitizer cannot see. */
export function descriptors(pid = "self") {
  return [...Deno.readDirSync(`/proc/${pid}/fd`)].filter(({ name }) => {
    try {
      return /^(?:socket:|\/(?!dev|proc))/.test(Deno.readLinkSync(`/proc/${pid}/fd/${name}`));
    } catch {
      return false;
    }
  }).length;
}

export const isLinux = Deno.build.os === "linux";

/** A test that also fails if it leaves a descriptor open. */
export function leakTest(name, body, options = {}) {
  Deno.test(name, options, async () => {
    if (!isLinux || options.permissions) return await body();
    const before = descriptors();
    await body();
    await until(() => descriptors() <= before);
  });
}

export function tempDir() {
  const path = Deno.makeTempDirSync();
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** Collects what would go to the console. */
export function captured(method = "error") {
  const original = console[method];
  const calls = [];
  console[method] = (...words) => calls.push(words.at(-1));
  return Object.assign(calls, { [Symbol.dispose]: () => console[method] = original });
}

export async function serve(handler, options = {}, listen = {}) {
  const errors = [];
  const server = new HttpServer({ handler, onError: (error) => errors.push(error), ...options });
  const { port } = await server.listen(listen);
  return {
    server,
    port,
    errors,
    url: `http://${LOOPBACK}:${port}`,
    /** Sends raw text, half-closes, and returns all that comes back. */
    async ask(wire) {
      const conn = await connect(port);
      await write(conn, wire);
      await conn.closeWrite();
      return latin1Of(await readToEnd(conn));
    },
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
