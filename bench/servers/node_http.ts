import { createServer } from "node:http";

createServer((_, response) => {
  response.setHeader("Content-Type", "text/plain; charset=utf-8");
  response.end("Hello, world");
}).listen(+Deno.args[1], "127.0.0.1");
