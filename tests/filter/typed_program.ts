// A user's program that must pass `deno check` with no cast. It is checked, and never run.
import { defineFilter } from "../../filter/define.ts";
import { RequestClient } from "../../role/request_client.ts";
import { serveTcp } from "../../role/serve_tcp.ts";
import {
  BlockFilter,
  ByteFilter,
  encodeStream,
  Filter,
  HttpPartsFilter,
  type InputBuffer,
  LineFilter,
  MapFilter,
  SimpleHttpFilter,
  StackableFilter,
  StreamFilter,
  XmlFilter,
  XmlNode,
} from "../../mod.ts";

// Filters whose authors know only the plain `Uint8Array`.
class Single extends ByteFilter<Uint8Array> {
  protected decode(input: InputBuffer): Uint8Array {
    return input.take(1);
  }
  protected encode(record: Uint8Array): Uint8Array {
    return record;
  }
}
class Framed extends LineFilter {
  override put(lines: Iterable<string>): Uint8Array[] {
    return super.put(lines);
  }
  override getOneStart(chunks: Iterable<Uint8Array | string>): void {
    super.getOneStart([...chunks].filter((chunk) => typeof chunk !== "string"));
  }
}
class Bare extends Filter<string> {
  getOneStart(_chunks: Iterable<Uint8Array>): void {}
  getOne = (): string | undefined => undefined;
  put = (_records: Iterable<string>): Uint8Array[] => [];
  getPending = (): Uint8Array[] => [];
}

export async function program(plain: Uint8Array) {
  const filters: Filter<string, string, Uint8Array>[] = [
    new Framed(),
    new Bare(),
    new LineFilter(),
  ];
  const anyFilter: Filter<string> = filters[0];
  const numbers = new MapFilter({
    get: (line: string) => Number(line),
    put: (n: number) => `${n}`,
  });
  const stack = new StackableFilter(new LineFilter(), numbers);
  new StackableFilter(new Single(), new BlockFilter(), new Bare()).getOneStart();
  anyFilter.getOneStart();
  new LineFilter().getOneStart();
  new LineFilter().put(["a"]).push(plain);

  new Blob(anyFilter.put(["a"]));
  new Blob(stack.put([1]));
  new Blob(new Single().put([plain]));
  new Blob(new StreamFilter().put([plain]));
  new Blob(new BlockFilter().get([plain]));
  new Blob(new LineFilter().getPending());
  new Blob(new SimpleHttpFilter().put(["a"]));
  new Blob(new HttpPartsFilter().put([plain]));
  new Blob(new XmlFilter().put([new XmlNode("a")]));
  await crypto.subtle.digest("SHA-256", new LineFilter().put(["a"])[0]);
  encodeStream(new LineFilter()).readable.pipeThrough(new CompressionStream("gzip"));
  encodeStream(stack).readable.pipeThrough(new CompressionStream("gzip"));

  const defined = defineFilter({
    *decode(input) {
      const id = yield* input.varint();
      if (id > 0) return { id, body: yield* input.bytes(yield* input.uint(2)) };
    },
    encode: (text: string) => [text, plain],
  });
  const [{ id, body }] = defined.get(defined.put(["a"]));
  new Blob([id.toFixed(), body]);
  const client = new RequestClient({ filter: defined, port: 0, isReply: ({ id }) => id > 1 });
  (await client.request("a")).id.toFixed();
  const server = await serveTcp({ filter: defined }, async (wheel) => {
    for await (const record of wheel) await wheel.send(record.id.toFixed());
  });
  server.addr.port.toFixed();
  (await serveTcp({ path: "a" }, (wheel) => wheel.put("line"))).addr.path.trim();
  // @ts-expect-error It writes strings.
  defined.put([1]);
  // @ts-expect-error Output is still bytes.
  new LineFilter().put(["a"])[0].toUpperCase();
}
