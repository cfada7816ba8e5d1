const [job, port, folder, isSecure] = Deno.args;
const pem = (name) => isSecure && Deno.readTextFileSync(`${folder}/${name}.pem`);
const handlers = {
  hello: () => new Response("Hello, world"),
  async files(request) {
    const file = await Deno.open(folder + new URL(request.url).pathname);
    return new Response(file.readable, {
      headers: { "Content-Length": `${(await file.stat()).size}` },
    });
  },
};
const tls = isSecure && { cert: pem("cert"), key: pem("key") };
Deno.serve({ hostname: "127.0.0.1", port: +port, ...tls, onListen() {} }, handlers[job]);
