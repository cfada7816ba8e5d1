// The most that any server on Deno.Conn could do: it parses nothing.
const response = new TextEncoder().encode(
  "HTTP/1.1 200 OK\r\nContent-Length: 12\r\n\r\nHello, world",
);

async function serve(conn) {
  for (const buffer = new Uint8Array(2048); await conn.read(buffer);) await conn.write(response);
}
for await (const conn of Deno.listen({ hostname: "127.0.0.1", port: +Deno.args[1] })) {
  serve(conn).catch(() => {}).finally(() => conn.close());
}
