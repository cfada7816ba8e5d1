// The XML-RPC of Perl, Ruby and ROS.
import assert from "node:assert/strict";
import { XmlRpcClient, XmlRpcServer } from "../../mod.ts";
import { utf8 } from "../support/bytes.ts";
import { freePort, LOOPBACK, serve, tempDir } from "../support/net.ts";
import { output, start } from "../support/process.ts";

const RECORD = { name: "a <b> & c", count: -3, ratio: 1.5, tags: ["x", [], { deep: "y" }] };

/** A service for clients that cannot read `nil`. */
function plainService(options) {
  const stored = [];
  const methods = {
    record: () => RECORD,
    store: (value) => void stored.push(value),
    room: () => "Küche €",
  };
  return [stored, new XmlRpcServer({ methods, extensions: false, ...options }).handle];
}

Deno.test("Perl's RPC::XML server, which takes one connection at a time, responds to parallel calls", async () => {
  const script = `
use RPC::XML::Server; $| = 1;
my $server = RPC::XML::Server->new(host => "${LOOPBACK}", port => shift, timeout => 60);
$server->add_function({ name => "echo", code => sub { $_[0] } });
print "ready\\n";
$server->server_loop;`;
  const port = freePort();
  await using perl = start(["perl", "-e", script, port]);
  await perl.line();
  const client = new XmlRpcClient(`http://${LOOPBACK}:${port}/`, { timeout: 10_000 });
  const values = [RECORD, "two", 3];
  for (let round = 0; round < 5; round++) {
    assert.deepEqual(await Promise.all(values.map((value) => client.call("echo", value))), values);
  }
  await assert.rejects(client.call("missing"), { name: "XmlRpcFault" });

  using unpooled = Deno.createHttpClient({ poolMaxIdlePerHost: 0 });
  const copying = client.withOptions({
    fetch: (url, init) => fetch(url, { ...init, client: unpooled }),
  });
  assert.deepEqual(await Promise.all(values.map((value) => copying.call("echo", value))), values);

  using pool = Deno.createHttpClient({});
  const pooled = client.withOptions({
    headers: { Connection: "keep-alive" },
    fetch: (url, init) => fetch(url, { ...init, client: pool, body: new Blob([init.body]) }),
  });
  for (let count = 0; count < 20; count++) assert.equal(await pooled.call("echo", count), count);
});

Deno.test("Perl's RPC::XML client against our server in Latin-1", async () => {
  const [stored, handle] = plainService({ encoding: "iso-8859-1" });
  await using site = await serve(handle);
  const script = `
use RPC::XML::Client; binmode STDOUT, ":utf8";
my $client = RPC::XML::Client->new(shift);
$client->compress_requests(1); $client->compress_thresh(1);
print $client->simple_request("store", $client->simple_request("record")), $client->simple_request("room");`;
  assert.equal(await output(["perl", "-e", script, site.url]), "1Küche €");
  assert.deepEqual(stored, [RECORD]);
});

Deno.test("Ruby's XMLRPC server", async () => {
  const script = `
require "webrick"; require "xmlrpc/server"; $stdout.sync = true
servlet = XMLRPC::WEBrickServlet.new
servlet.add_handler("echo") { |value| value }
servlet.add_multicall
server = WEBrick::HTTPServer.new(BindAddress: "${LOOPBACK}", Port: 0, AccessLog: [], DoNotReverseLookup: true)
server.mount("/RPC2", servlet)
puts server.config[:Port]
server.start`;
  await using ruby = start(["ruby", "-e", script]);
  const client = new XmlRpcClient(`http://${LOOPBACK}:${await ruby.line()}/RPC2`, {
    extensions: false,
  });
  const value = [RECORD, "Küche €", true, new Date("2024-02-29T12:00:00Z")];
  assert.deepEqual(await client.call("echo", value), value);
  const [echoed, fault] = await client.multicall([{ method: "echo", params: [[1]] }, {
    method: "missing",
  }]);
  assert.deepEqual([echoed, fault.name], [[1], "XmlRpcFault"]);
});

Deno.test("Ruby's XMLRPC client, which cannot read nil, against our server", async () => {
  const [stored, handle] = plainService();
  await using site = await serve(handle);
  const script = `
require "xmlrpc/client"
client = XMLRPC::Client.new2(ARGV[0])
p client.call("store", client.call("record")), client.multicall(["store", XMLRPC::Base64.new("hi")])`;
  assert.equal(await output(["ruby", "-e", script, `${site.url}/RPC2`]), "true\n[true]\n");
  assert.deepEqual(stored, [RECORD, utf8("hi")]);
});

Deno.test("the ROS master keeps parameters, and calls our server back", async () => {
  using dir = tempDir();
  const port = freePort();
  const env = {
    ROS_IP: LOOPBACK,
    ROS_HOSTNAME: LOOPBACK,
    ROS_HOME: dir.path,
    ROS_LOG_DIR: dir.path,
  };
  await using rosmaster = start(["rosmaster", "--core", "-p", port], { env });
  await rosmaster.accepting({ hostname: LOOPBACK, port });
  const update = Promise.withResolvers();
  const methods = { publisherUpdate: (_, ...params) => update.resolve(params) };
  await using node = await serve(new XmlRpcServer({ methods, extensions: false }).handle);

  const master = new XmlRpcClient(`http://${LOOPBACK}:${port}/`, { extensions: false }).proxy;
  assert.equal((await master.setParam("/test", "/robot", RECORD))[0], 1);
  assert.deepEqual((await master.getParam("/test", "/robot"))[2], RECORD);
  await master.registerSubscriber("/listener", "/chatter", "std_msgs/String", `${node.url}/`);
  await master.registerPublisher("/talker", "/chatter", "std_msgs/String", `${node.url}/talker`);
  assert.deepEqual(await update.promise, ["/chatter", [`${node.url}/talker`]]);
});
