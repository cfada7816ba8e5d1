// A broadcast by hand on Deno.Conn. It parses nothing, and gives every client the same bytes.
const greeting = new TextEncoder().encode("hello\r\n");
const conns = new Set();
const ignore = () => {};

async function serve(conn) {
  conn.setNoDelay(true);
  await conn.write(greeting);
  const buffer = new Uint8Array(1024);
  for (let count; (count = await conn.read(buffer));) {
    const line = buffer.slice(0, count);
    for (const each of conns) each.write(line).catch(ignore);
  }
}

for await (const conn of Deno.listen({ hostname: "127.0.0.1", port: +Deno.args[1] })) {
  conns.add(conn);
  serve(conn).catch(ignore).finally(() => {
    conns.delete(conn);
    conn.close();
  });
}
