// How sockets behave. Deno, Node and Bun all run these same checks, and must give the same codes.
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import process from "node:process";
import tls from "node:tls";
import {
  HttpResponse,
  HttpServer,
  ReadWriteWheel,
  RequestClient,
  serveTcp,
  SocketFactory,
  StreamFilter,
} from "@wheelhouse/poe";
import { all, equal, fails, utf8 } from "./check.mjs";

const { cert, key, ca, alice, refused } = JSON.parse(fs.readFileSync("certificates.json", "utf8"));
const trust = { hostname: "localhost", caCerts: [cert] };
const isOldDeno = globalThis.Deno?.version.deno === "2.5.0";
const path = `${process.cwd()}/socket`;
/** More than the kernel's buffers on loopback can hold. */
const FLOOD = 32 * 1024 * 1024;

const TRANSPORTS = {
  TCP: [{}, {}],
  "a Unix socket": [{ path }, { path }],
  TLS: [{ tls: { cert, key } }, { tls: trust }],
};
// Deno 2.5.0 has no client certificates, so there this repeats plain TLS.
TRANSPORTS["mutual TLS"] = isOldDeno
  ? TRANSPORTS.TLS
  : [{ tls: { cert, key, clientCaCerts: [ca] } }, { tls: { ...trust, ...alice } }];

const dial = (options) =>
  new Promise((onSuccess, onFailure) =>
    SocketFactory.connect({ ...options, onSuccess, onFailure })
  );
const codeOf = (promise) => promise.then(() => "no error", (error) => error.code);

async function echo(wheel) {
  for await (const line of wheel) await wheel.send(line);
}

/** Runs `use` with a server's port, and with a promise of the server's first `count` errors. */
async function withServer(options, handler, use) {
  const errors = [];
  let onError = () => {};
  const firstErrors = (count) =>
    new Promise((resolve) => (onError = () => errors.length >= count && resolve(errors))());
  const server = await serveTcp({
    ...options,
    onError: (error) => onError(errors.push(error)),
  }, handler);
  try {
    return await use(server.addr.port, firstErrors, server);
  } finally {
    await server.shutdown();
  }
}

async function ask(options) {
  const client = new RequestClient(options);
  try {
    return await client.request("hi");
  } finally {
    await client.close().catch(() => {});
  }
}

export const sockets = {};

for (const [name, [listen, connect]] of Object.entries(TRANSPORTS)) {
  const open = async (port, options) =>
    new ReadWriteWheel({ handle: await dial({ port, ...connect }), ...options });

  sockets[`${name}: either side can half-close and still read`] = async () => {
    const count = async (wheel) => wheel.put(`${(await all(wheel)).length} lines`);
    if (globalThis.Bun && listen.tls) {
      // Bun cannot write after the peer's close_notify, and must say so.
      return await withServer(listen, count, async (port, firstErrors) => {
        const wheel = await open(port);
        await wheel.shutdownOutput();
        const [{ code, unsent, message }] = await firstErrors(1);
        equal([code, unsent, /this runtime's TLS/.test(message)], ["EPIPE", 9, true]);
        await wheel.close();
      });
    }
    await withServer(listen, count, async (port) => {
      const wheel = await open(port);
      wheel.put("a", "b");
      await wheel.shutdownOutput();
      equal(await all(wheel), ["2 lines"]);
      await wheel.close();
    });
    let received;
    const listenOnly = (wheel) => received = wheel.shutdownOutput().then(() => all(wheel));
    await withServer(listen, listenOnly, async (port) => {
      const wheel = await open(port);
      equal(await all(wheel), []);
      wheel.put("late");
      await wheel.close();
      equal(await received, ["late"]);
    });
  };

  sockets[`${name}: a peer that does not read holds the sender back`] = () => {
    let sent = 0;
    async function flood(wheel) {
      for (const block = new Uint8Array(65536); sent < 4 * FLOOD; sent += block.length) {
        await wheel.send(block);
      }
    }
    const options = { ...listen, filter: new StreamFilter(), writeTimeout: 500 };
    return withServer(options, flood, async (port, firstErrors) => {
      const wheel = await open(port);
      const [error] = await firstErrors(1);
      equal([error.code, sent > 0 && sent < FLOOD], ["ETIMEDOUT", true]);
      wheel.destroy();
    });
  };

  sockets[`${name}: a reply that came before a failed write is still delivered`] = () => {
    async function refuse(wheel) {
      await wheel.receive();
      wheel.put("552 too big");
      await wheel.flush();
      wheel.destroy();
    }
    return withServer(listen, refuse, async (port) => {
      const wheel = await open(port, { onError() {} });
      const code = await codeOf(wheel.send("DATA", "x".repeat(FLOOD)));
      equal([["EPIPE", "ECONNRESET"].includes(code), code], [true, code]);
      equal(await wheel.receive(), "552 too big");
      equal(await codeOf(wheel.receive()), code);
    });
  };

  sockets[`${name}: a close delivers everything, though input is unread`] = () => {
    const filter = new StreamFilter();
    const sendAndReturn = (wheel) => wheel.put(new Uint8Array(FLOOD).fill(7));
    return withServer({ ...listen, filter }, sendAndReturn, async (port) => {
      const wheel = await open(port, { filter: filter.clone() });
      wheel.put(utf8("never read"));
      let size = 0;
      // Under TLS a stream of bytes has no other proof of its end, so this checks close_notify too.
      for await (const chunk of wheel) size += chunk.length;
      equal(size, FLOOD);
      await wheel.close();
    });
  };
}

Object.assign(sockets, {
  "a reset is ECONNRESET": () =>
    withServer({}, echo, async (port, firstErrors) => {
      const peer = net.connect(port, "127.0.0.1");
      peer.write("hi\n");
      await once(peer, "data");
      // The node:net of Deno 2.5.0 cannot send a reset.
      if (isOldDeno) return peer.destroy();
      peer.resetAndDestroy();
      const [{ operation, code }] = await firstErrors(1);
      equal([operation, code], ["read", "ECONNRESET"]);
    }),

  async "failures to listen and to connect have the same codes"() {
    const closedPort = await withServer({}, echo, async (port) => {
      equal(await codeOf(serveTcp({ port }, echo)), "EADDRINUSE");
      const controller = new AbortController();
      const attempt = dial({ port, signal: controller.signal });
      controller.abort();
      equal(await codeOf(attempt), "ECANCELED");
      return port;
    });
    await withServer({ path }, echo, async () => {
      equal(await codeOf(serveTcp({ path }, echo)), "EADDRINUSE");
      equal(await ask({ path }), "hi");
    });
    equal(await codeOf(dial({ port: closedPort })), "ECONNREFUSED");
    equal(await codeOf(dial({ hostname: "localhost", port: closedPort })), "ECONNREFUSED");
    equal(await codeOf(dial({ path })), "ENOENT");
    equal(await codeOf(serveTcp({ path: `${path}/in/no/folder` }, echo)), "ENOENT");
  },

  async "a server that is not trusted is EPROTO, and a silent one ETIMEDOUT"() {
    await withServer({ tls: { cert, key } }, echo, async (port) => {
      // Each refusal follows a success, whose session must not be resumed to skip the check.
      for (const identity of isOldDeno ? [{}] : [{}, alice]) {
        equal(await ask({ port, tls: { ...trust, ...identity } }), "hi");
        equal(await codeOf(dial({ port, tls: { hostname: "localhost", ...identity } })), "EPROTO");
        const elsewhere = { ...trust, ...identity, hostname: "other.test" };
        const unsafe = { ...elsewhere, unsafelyDisableHostnameVerification: true };
        equal(await ask({ port, tls: unsafe }), "hi");
        equal(await codeOf(dial({ port, tls: elsewhere })), "EPROTO");
      }
    });
    await withServer({ filter: new StreamFilter() }, all, async (port) => {
      equal(await codeOf(dial({ port, tls: trust, handshakeTimeout: 20 })), "ETIMEDOUT");
    });
  },

  async "a client certificate is verified, on TLS 1.2 and 1.3"() {
    const options = { tls: { cert, key, clientCaCerts: [ca] } };
    if (isOldDeno) return equal(await codeOf(serveTcp(options, echo)), "ENOTSUP");
    const admitted = [];
    const admit = (wheel) => (admitted.push(wheel.tls.peerCertificate.subject), echo(wheel));
    await withServer(options, admit, async (port, firstErrors) => {
      const client = { host: "127.0.0.1", port, servername: "localhost", ca: cert };
      for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
        for (const identity of Object.values(refused)) {
          const peer = tls.connect({ ...client, ...identity, maxVersion }).on("error", () => {});
          peer.resume().write("hi\n");
          await new Promise((resolve) => peer.on("close", resolve));
        }
        // The second connection offers the session of the first.
        for (let round = 0, session; round < 2; round++) {
          const peer = tls.connect({ ...client, ...alice, maxVersion, session });
          peer.on("session", (offered) => session = offered).write("hi\n");
          await once(peer, "data");
          await once(peer.end().resume(), "close");
        }
      }
      const errors = await firstErrors(8);
      equal(errors.map((error) => `${error.operation} ${error.code}`), Array(8).fill("tls EPROTO"));
      equal(await ask({ port, tls: { ...trust, ...alice } }), "hi");
      equal(admitted, Array(5).fill("CN=alice"));
    });
  },

  async "a PROXY header, then TLS from a function"() {
    const options = {
      proxyProtocol: true,
      tls: (name) => name === "localhost" && { cert, key, alpnProtocols: ["a"] },
    };
    if (isOldDeno) return await fails(() => serveTcp(options, echo), /use 2\.9\.5 or later/);
    const describe = (wheel) =>
      wheel.put(`${wheel.remoteAddr.hostname} ${wheel.tls.serverName} ${wheel.tls.alpnProtocol}`);
    await withServer(options, describe, async (port) => {
      const wheel = new ReadWriteWheel({ handle: await dial({ port, keepAlive: true }) });
      wheel.put("PROXY TCP4 192.0.2.1 192.0.2.2 1 2");
      await wheel.startTls({ ...trust, alpnProtocols: ["a"] });
      equal([wheel.tls.serverName, wheel.tls.alpnProtocol], ["localhost", "a"]);
      equal([wheel.remoteAddr.transport, wheel.remoteAddr.port], ["tcp", port]);
      equal(await all(wheel), ["192.0.2.1 localhost a"]);
      await wheel.close();
    });
  },

  "clients over maxConnections wait, and are served in turn"() {
    let [open, mostOpen] = [0, 0];
    async function count(wheel) {
      mostOpen = Math.max(mostOpen, ++open);
      await echo(wheel);
      open--;
    }
    return withServer({ maxConnections: 2 }, count, async (port) => {
      const replies = await Promise.all(Array.from({ length: 20 }, () => ask({ port })));
      equal([replies, mostOpen <= 2], [Array(20).fill("hi"), true]);
    });
  },

  async "the socket file of a server that crashed is replaced, and no other file"() {
    const program =
      `require("net").createServer().listen(process.argv[1], () => console.log("up"))`;
    const child = spawn("node", ["-e", program, path], { stdio: ["ignore", "pipe", "inherit"] });
    await once(child.stdout, "data");
    child.kill("SIGKILL");
    await once(child, "close");
    equal(await withServer({ path }, echo, () => ask({ path })), "hi");
    fs.writeFileSync("precious", "text");
    equal(await codeOf(serveTcp({ path: "precious" }, echo)), "EADDRINUSE");
    equal(fs.readFileSync("precious", "utf8"), "text");
  },

  async "HttpServer serves fetch, and frees its port"() {
    const server = new HttpServer({ handler: ({ body }) => new HttpResponse({ body }) });
    const { port } = await server.listen();
    const body = "é".repeat(200_000);
    const response = await fetch(`http://127.0.0.1:${port}/`, { method: "POST", body });
    equal(await response.text() === body, true);
    await server.shutdown();
    equal(await withServer({ port }, echo, () => ask({ port })), "hi");
  },
});
