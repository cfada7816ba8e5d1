// The examples for UDP and WebSocket, each against a real peer.
import assert from "node:assert/strict";
import { connectTcp } from "../../mod.ts";
import { openPage } from "../support/chromium.ts";
import { udpSocket } from "../support/messages.ts";
import { freePort, LOOPBACK, until } from "../support/net.ts";
import { DENO, output, run, start } from "../support/process.ts";
import { PASSWORD, startProsody } from "../support/prosody.ts";

const TEXT = "Grüße <&> 東京 👋🏽";
const portIn = (line) => Number(/\d+$/.exec(line)[0]);

Deno.test("dig queries the example DNS server", async () => {
  await using server = start([DENO, "run", `--allow-net=${LOOPBACK}`, "examples/dns.ts", 0]);
  const port = portIn(await server.line());
  const dig = (...words) => output(["dig", "-r", `@${LOOPBACK}`, "-p", port, "+tries=1", ...words]);

  await using vandal = await udpSocket();
  await vandal.send({ port }, "short", "", new Uint8Array(512).fill(255));

  assert.equal(await dig("+short", "wheel.test"), "192.0.2.1\n");
  assert.equal(await dig("+short", "+noedns", "PAIR.Wheel.test"), "192.0.2.2\n192.0.2.3\n");
  assert.match(await dig("wheel.test", "AAAA"), /status: NOERROR.*flags: qr aa rd;.*ANSWER: 0/s);
  assert.match(await dig("missing.test"), /status: NXDOMAIN/);
  assert.match(await dig("+opcode=status", "wheel.test"), /status: NOTIMP/);
});

Deno.test("one handler serves a terminal over TCP and Chromium over WebSocket", async () => {
  const httpPort = freePort();
  await using server = start([
    ...[DENO, "serve", `--allow-net=${LOOPBACK}`, "--host", LOOPBACK, "--port", httpPort],
    ...["examples/chat.ts", 0],
  ]);
  await using terminal = await connectTcp({ port: portIn(await server.line()) });
  const receive = () => terminal.receive({ timeout: 20_000 });
  assert.equal(await receive(), "What is your name?");
  await terminal.send("Ada");
  assert.equal(await receive(), "Ada has joined");

  await server.accepting({ hostname: LOOPBACK, port: httpPort });
  const url = `http://${LOOPBACK}:${httpPort}/`;
  await using page = await openPage(url);
  const shows = (text) =>
    until(async () => (await page.evaluate("log.textContent")).includes(text));
  const type = (text) =>
    page.evaluate(`line.value = ${JSON.stringify(text)}; form.requestSubmit()`);

  await shows("What is your name?");
  await type("Bo");
  assert.equal(await receive(), "Bo has joined");
  await type(TEXT);
  assert.equal(await receive(), `Bo: ${TEXT}`);
  await terminal.send(TEXT);
  assert.equal(await receive(), `Ada: ${TEXT}`);
  await shows(`Ada: ${TEXT}`);
  await page.evaluate("socket.close()");
  assert.equal(await receive(), "Bo has left");

  const headers = ["Connection: Upgrade", "Upgrade: websocket", "Origin: http://other.test"];
  const curl = ["curl", "-q", "-si", ...headers.flatMap((header) => ["-H", header]), url];
  assert.match(await output(curl), /^HTTP\/1.1 403/);
});

Deno.test("the WebSocket example logs in to Prosody, and its message arrives over TCP", async () => {
  await using prosody = await startProsody();
  const env = {
    XMPP_HOST: LOOPBACK,
    XMPP_PORT: `${prosody.port}`,
    XMPP_CA: prosody.caFile,
    XMPP_PASSWORD: PASSWORD,
  };
  await using bob = start([DENO, "run", "-NRE", "examples/xmpp.ts", "bob@localhost"], { env });
  assert.match(await bob.line(), /^Online as bob@localhost\//);

  const alice = [
    ...[DENO, "run", `--allow-net=${LOOPBACK}`, "-E", "examples/xmpp_web_socket.ts"],
    ...[prosody.webSocketUrl, "alice@localhost", "bob@localhost", TEXT],
  ];
  assert.match(await output(alice, { env }), /^Online as alice@localhost\//);
  assert.equal((await bob.line()).replace(/\/\S+:/, ":"), `alice@localhost: ${TEXT}`);

  const refused = await run(alice, { env: { XMPP_PASSWORD: "wrong" } });
  assert.equal(refused.code, 1);
  assert.match(refused.err, /not-authorized/);
});
