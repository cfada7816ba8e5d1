/**
 * Loaded before an example, to report on standard output what the example does:
 *
 * - `<log 12>text</log>` around what `console.log` prints when it is called from line 12.
 * - `<unused-server>` at exit, if a listening socket never had a client.
 */
import dgram from "node:dgram";
import net from "node:net";

const log = console.log;
const unusedServers = new Set<unknown>();

console.log = (...values) => {
  const caller = new Error().stack!.split("\n")[2] ?? "";
  const [, line] = caller.split(`${Deno.mainModule}:`);
  log(`<log ${parseInt(line)}>`);
  log(...values);
  log("</log>");
};

addEventListener("unload", () => {
  if (unusedServers.size > 0) log("<unused-server>");
});

const listen = Deno.listen;
Deno.listen = (options) => {
  const listener = listen(options);
  const accept = listener.accept.bind(listener);
  unusedServers.add(listener);
  listener.accept = async () => {
    const connection = await accept();
    unusedServers.delete(listener);
    return connection;
  };
  return listener;
};

const serve = Deno.serve;
Deno.serve = (...args) => {
  const { handler: inOptions, ...options } = typeof args[0] === "object" ? args[0] : {};
  const handler = inOptions ?? args.at(-1);
  const server = serve(options, (request, info) => {
    unusedServers.delete(server);
    return handler(request, info);
  });
  unusedServers.add(server);
  return server;
};

const nodeListen = net.Server.prototype.listen;
net.Server.prototype.listen = function (...args) {
  unusedServers.add(this);
  this.once("connection", () => unusedServers.delete(this));
  return nodeListen.apply(this, args);
};

// A UDP client binds a socket too, so one that has sent a message also counts as used.
const { bind, send } = dgram.Socket.prototype;
dgram.Socket.prototype.bind = function (...args) {
  unusedServers.add(this);
  this.once("message", () => unusedServers.delete(this));
  return bind.apply(this, args);
};
dgram.Socket.prototype.send = function (...args) {
  send.apply(this, args);
  unusedServers.delete(this);
};
