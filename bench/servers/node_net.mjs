// Lines by hand: it splits what it reads, and writes once for each read.
import { createServer } from "node:net";
import process from "node:process";

const [job, port] = process.argv.slice(2);
const sockets = new Set();

createServer({ noDelay: true }, (socket) => {
  let rest = "";
  socket.setEncoding("utf8").on("error", () => {}).on("data", (text) => {
    const lines = (rest + text).split("\r\n");
    rest = lines.pop();
    let out = "";
    if (job === "chat") {
      for (const line of lines) out += `${line}\r\n`;
      for (const each of sockets) each.write(out);
    } else {
      for (const line of lines) out += line === "PING" ? "+PONG\r\n" : "-ERR\r\n";
      socket.write(out);
    }
  });
  if (job !== "chat") return;
  sockets.add(socket.on("close", () => sockets.delete(socket)));
  socket.write("hello\r\n");
}).listen({ port: Number(port), host: "127.0.0.1", backlog: 4096 });
