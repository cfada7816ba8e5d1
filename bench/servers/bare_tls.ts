// The most that a server could do which encrypts as ours does, by `node:tls` over a `Deno.Conn`. It
// parses nothing.
import { Duplex } from "node:stream";
import { createSecureContext, TLSSocket } from "node:tls";

const [, port, folder] = Deno.args;
const pem = (name) => Deno.readTextFileSync(`${folder}/${name}.pem`);
const secureContext = createSecureContext({ cert: pem("cert"), key: pem("key") });
const response = new TextEncoder().encode(
  "HTTP/1.1 200 OK\r\nContent-Length: 12\r\n\r\nHello, world",
);
const ignore = () => {};

async function serve(conn) {
  conn.setNoDelay(true);
  const wire = new Duplex({
    read() {},
    write(ciphertext, _, done) {
      conn.write(ciphertext).catch(ignore);
      done();
    },
  });
  const session = new TLSSocket(wire, { isServer: true, secureContext });
  session.on("data", () => session.write(response)).on("error", ignore);
  const buffer = new Uint8Array(2048);
  for (let count; (count = await conn.read(buffer));) wire.push(buffer.subarray(0, count));
}

for await (const conn of Deno.listen({ hostname: "127.0.0.1", port: +port })) {
  serve(conn).catch(ignore).finally(() => conn.close());
}
