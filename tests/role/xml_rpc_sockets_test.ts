// The client on a socket of its own: SCGI, and HTTP on a Unix socket.
import assert from "node:assert/strict";
import { encodeResponse, XmlRpcClient } from "../../mod.ts";
import { ScgiClientFilter } from "../../role/xml_rpc_client/scgi.ts";
import { eachByte, latin1, latin1Of, readAll } from "../support/bytes.ts";
import { leakTest, readUntil, tempDir, write } from "../support/net.ts";

/** Runs a test once for each protocol, with a client and the Unix socket that it will dial. */
function onBothProtocols(name, body) {
  for (const scheme of ["unix", "scgi"]) {
    leakTest(`${scheme}: ${name}`, async () => {
      using dir = tempDir();
      const path = `${dir.path}/rpc.sock`;
      using listener = Deno.listen({ transport: "unix", path });
      await body(new XmlRpcClient(`${scheme}://${path}`), listener);
    });
  }
}

onBothProtocols(
  "a response is read though the server closes before the call is all written",
  async (client, listener) => {
    const failed = assert.rejects(client.call("upload", "x".repeat(8_000_000)), {
      code: "HTTP_ERROR",
      status: 413,
      snippet: "too big",
    });
    const conn = await listener.accept();
    await readUntil(conn, "upload");
    await write(conn, "HTTP/1.1 413 Content Too Large\r\nContent-Length: 7\r\n\r\ntoo big");
    conn.close();
    await failed;
  },
);

onBothProtocols("a close with no response is ECONNRESET", async (client, listener) => {
  const failed = assert.rejects(client.call("a"), { code: "ECONNRESET" });
  const conn = await listener.accept();
  await readUntil(conn, "</methodCall>");
  conn.close();
  await failed;
});

onBothProtocols(
  "an interim response is passed over, and the client closes after the final one",
  async (client, listener) => {
    const result = client.call("a");
    using conn = await listener.accept();
    await readUntil(conn, "</methodCall>");
    const body = latin1Of(encodeResponse(5));
    await write(conn, "HTTP/1.1 100 Continue\r\n\r\n");
    await write(conn, `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
    assert.equal(await result, 5);
    assert.equal(await conn.read(new Uint8Array(1)), null);
  },
);

Deno.test("an SCGI response is read with or without a status line, one byte at a time", () => {
  for (const [statusLine, status] of [["", 200], ["HTTP/1.0 404 Not Found\r\n", 404]]) {
    const bytes = latin1(`${statusLine}Content-Type: text/xml\r\n\r\nbody`);
    const [response] = readAll(new ScgiClientFilter({}), eachByte(bytes));
    assert.deepEqual([response.status, response.text()], [status, "body"]);
  }
});
