// Lines by a pipeline of Web Streams, as is usual in Deno.
function replies() {
  let rest = "";
  return new TransformStream({
    transform(text, controller) {
      const lines = (rest + text).split("\r\n");
      rest = lines.pop();
      for (const line of lines) controller.enqueue(line === "PING" ? "+PONG\r\n" : "-ERR\r\n");
    },
  });
}
for await (const conn of Deno.listen({ hostname: "127.0.0.1", port: +Deno.args[1] })) {
  conn.setNoDelay(true);
  conn.readable.pipeThrough(new TextDecoderStream()).pipeThrough(replies())
    .pipeThrough(new TextEncoderStream()).pipeTo(conn.writable).catch(() => {});
}
