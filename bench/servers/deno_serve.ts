const [job, port, folder] = Deno.args;
const handlers = {
  hello: () => new Response("Hello, world"),
  async files(request) {
    const file = await Deno.open(folder + new URL(request.url).pathname);
    return new Response(file.readable, {
      headers: { "Content-Length": `${(await file.stat()).size}` },
    });
  },
};
Deno.serve({ hostname: "127.0.0.1", port: +port, onListen() {} }, handlers[job]);
