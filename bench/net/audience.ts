// Many clients of a chat server. One speaks, and waits until all have received it. Prints the deliveries.
const [port, clients, seconds] = Deno.args.map(Number);
const line = new TextEncoder().encode(`${"x".repeat(62)}\r\n`);
const buffer = new Uint8Array(line.length);
const conns = [];
while (conns.length < clients) {
  conns.push(await Deno.connect({ hostname: "127.0.0.1", port }));
  // The greeting shows that the server has taken it in.
  await conns.at(-1).read(buffer);
}
let deliveries = 0;
for (const end = Date.now() + seconds * 1000; Date.now() < end; deliveries += clients) {
  await conns[0].write(line);
  for (const conn of conns) {
    if (await conn.read(buffer) !== line.length) throw new Error("A client got a wrong line");
  }
}
console.log(`${deliveries}`);
