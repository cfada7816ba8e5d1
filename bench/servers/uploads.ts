// It holds each body whole, as a `handler` does, or else streams it to the file that it is given.
import { HttpResponse, HttpServer } from "../../mod.ts";

const [file] = Deno.args;
const server = new HttpServer(
  file
    ? {
      maxBodyBytes: 2 ** 31,
      async fetch(request) {
        await request.body.pipeTo((await Deno.create(file)).writable);
        return new Response(`${(await Deno.stat(file)).size}`);
      },
    }
    : { handler: ({ body }) => new HttpResponse({ body: `${body.length}` }) },
);
console.log(`${(await server.listen()).port}`);
