import xmlrpc from "npm:xmlrpc@1.3.2";

xmlrpc.createServer({ host: "127.0.0.1", port: +Deno.args[1] })
  .on("add", (_, [a, b], callback) => callback(null, a + b));
