// What works in every runtime, browsers included.
import {
  BlockFilter,
  decodeResponse,
  defineFilter,
  encodeCall,
  encodeResponse,
  handlePair,
  LineFilter,
  parseXml,
  ReadWriteWheel,
  RequestClient,
  StackableFilter,
  stringifyXml,
  XmlFilter,
  XmlNode,
  XmlRpcClient,
  XmlRpcFilter,
  XmlRpcRequest,
  XmlRpcServer,
} from "@wheelhouse/poe";
import { findValues } from "@wheelhouse/poe/filter/xpath";
import { all, equal, fails, utf8 } from "./check.mjs";

const eachByte = (chunks) =>
  chunks.flatMap((chunk) => Array.from(chunk, (byte) => Uint8Array.of(byte)));
const LONG = "é東🙂&".repeat(30_000);

const netstrings = defineFilter({
  *decode(input) {
    const size = Number(yield* input.until(":"));
    return size < 0 ? yield* this.decode(input) : yield* input.text(size);
  },
  encode: (text) => [`${utf8(text).length}:`, text],
});

export const everywhere = {
  "line and block filters"() {
    const lines = new LineFilter();
    equal(lines.get(lines.put(["a", LONG])), ["a", LONG]);
    const latin1 = new LineFilter({ encoding: "latin1" });
    equal(latin1.get(latin1.put(["é\x80".repeat(90_000)])), ["é\x80".repeat(90_000)]);
    const blocks = new BlockFilter();
    equal(blocks.get(eachByte(blocks.put([Uint8Array.of(7, 8)]))).map((block) => [...block]), [[
      7,
      8,
    ]]);
  },

  async defineFilter() {
    equal(netstrings.clone().get(eachByte(netstrings.put(["a", "Küche"]))), ["a", "Küche"]);
    await fails(() => netstrings.clone().get([utf8("-1:".repeat(300_000))]), /too deep/);
  },

  "a stanza stream"() {
    const nodes = [
      XmlNode.streamStart("stream"),
      new XmlNode("message", { to: "é" }, LONG),
      XmlNode.streamEnd("stream"),
    ];
    const [start, message, end] = new XmlFilter().get(new XmlFilter().put(nodes));
    equal([start.streamStart, message.getAttribute("to"), message.text, end.streamEnd], [
      true,
      "é",
      LONG,
      true,
    ]);
  },

  "documents, encodings and XPath"() {
    const text = '<?xml version="1.0"?>\n<!--c--><a>é<![CDATA[x]]><i n="1"/><i n="2"/></a>\n';
    equal(stringifyXml(parseXml(utf8(text), { preserve: true })), text);
    equal(findValues(parseXml(text), "//@n"), ["1", "2"]);
    equal(new XmlFilter({ select: "a/i" }).get(eachByte([utf8(text)])).length, 2);
    const bytes = Uint8Array.from(
      '<?xml version="1.0" encoding="Cp1252"?><a>\x80\xe9</a>',
      (c) => c.charCodeAt(0),
    );
    equal(parseXml(bytes).text, "€é");
  },

  async "the XML-RPC codec and filter, with base64 and time zones"() {
    const options = { timeZone: "Asia/Tokyo" };
    const wire = encodeResponse([new Date(0), Uint8Array.of(1, 255)], options);
    equal(/19700101T09:00:00.*Af8=/.test(new TextDecoder().decode(wire)), true);
    const [date, bytes] = decodeResponse(wire, options);
    equal([date.getTime(), [...bytes]], [0, [1, 255]]);
    await fails(() => encodeResponse(1, { timeZone: "No/Where" }), /No\/Where/);
    const filter = new StackableFilter(new XmlFilter({ notStreaming: true }), new XmlRpcFilter());
    equal(filter.get(filter.put([new XmlRpcRequest("add", [1])]))[0].methodName, "add");
  },

  async "XmlRpcClient over HTTP, with Basic authentication"(url) {
    const client = new XmlRpcClient(`${url}/RPC2`, { auth: { username: "ü", password: "x" } });
    equal(await client.call("echo", { text: LONG }), { text: LONG });
    equal(await client.call("authorization"), "Basic w7w6eA==");
    await fails(() => client.call("missing"), /missing/);
  },

  async "XmlRpcServer.fetch, with a compressed call"() {
    const service = new XmlRpcServer({ methods: { size: (bytes) => bytes.length } });
    const call = new Blob([encodeCall("size", [new Uint8Array(2e6)])]).stream();
    const body = await new Response(call.pipeThrough(new CompressionStream("gzip"))).arrayBuffer();
    const headers = { "Content-Encoding": "gzip" };
    const answer = await service.fetch(
      new Request("http://localhost/", { method: "POST", body, headers }),
    );
    equal(decodeResponse(new Uint8Array(await answer.arrayBuffer())), 2e6);
  },

  async "wheels on streams"() {
    const [there, back] = [new TransformStream(), new TransformStream()];
    const echo = (handle) =>
      new ReadWriteWheel({ handle, onInput: (line, wheel) => wheel.send(line) });
    const [near, far] = handlePair();
    for (
      const [handle, other] of [[near, far], [
        { readable: back.readable, writable: there.writable },
        { readable: there.readable, writable: back.writable },
      ]]
    ) {
      const [wheel, server] = [new ReadWriteWheel({ handle, idleTimeout: 20_000 }), echo(other)];
      wheel.put("a", LONG);
      wheel.shutdownOutput();
      equal(await all(wheel), ["a", LONG]);
      await Promise.all([wheel.close(), server.closed]);
    }
  },

  async "RequestClient on streams"() {
    const [there, back] = [new TransformStream(), new TransformStream()];
    new ReadWriteWheel({
      inputHandle: there.readable,
      outputHandle: back.writable,
      filter: netstrings.clone(),
      onInput: (text, wheel) => text === "slow" || wheel.send(text.toUpperCase()),
      onError() {},
    });
    const client = new RequestClient({
      filter: netstrings,
      handle: { readable: back.readable, writable: there.writable },
    });
    equal(await Promise.all(["a", "b"].map((text) => client.request(text))), ["A", "B"]);
    await fails(() => client.request("slow", { timeout: 20 }), /"timeout"/);
    await client.close();
  },
};
