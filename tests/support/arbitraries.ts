import { HttpRequest, HttpResponse, XmlNode } from "../../mod.ts";
import { fc } from "./bytes.ts";

export const xmlText = fc.string({
  unit: fc.constantFrom(..."ab1 <>&\"'\t\n\r]-?é東🙂\u0085\u2028\ufeff"),
});
const name = fc.constantFrom("a", "b", "item", "é", "名前", "x-y.z", "__proto__");

export function xmlTrees(text = xmlText, names = name) {
  return fc.letrec((tie) => ({
    node: fc.tuple(
      names,
      fc.dictionary(names, text, { maxKeys: 3 }),
      fc.array(fc.oneof({ maxDepth: 3 }, text, tie("node")), { maxLength: 4 }),
    ).map(([tag, attributes, children]) => new XmlNode(tag, attributes, ...children)),
  })).node;
}

export const treeOf = (node) =>
  typeof node === "string" ? node : [node.name, node.getAttributes(), ...node.children.map(treeOf)];

const seconds = fc.integer({ min: -62135596800, max: 253402300799 });

/** Every kind of value that XML-RPC can carry. */
export const rpcValue = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      xmlText,
      fc.maxSafeInteger(),
      fc.integer(),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.bigInt({ min: 2n ** 53n, max: 2n ** 80n }),
      fc.bigInt({ min: -(2n ** 64n), max: -(2n ** 53n) }),
      fc.boolean(),
      seconds.map((second) => new Date(second * 1000)),
      fc.uint8Array(),
      fc.constant(null),
    ),
    fc.array(tie("value"), { maxLength: 4 }),
    fc.array(fc.tuple(fc.oneof(name, xmlText), tie("value")), { maxLength: 4 }).map(
      Object.fromEntries,
    ),
  ),
})).value;

const fields = fc.array(
  fc.tuple(
    fc.constantFrom("X-A", "x-a", "Accept", "Cookie"),
    fc.constantFrom("", "1", "a, b", "ü\xa0", "a\tb"),
  ),
  { maxLength: 3 },
);

export const httpMessage = fc.record({
  isRequest: fc.boolean(),
  headers: fields,
  trailers: fields,
  body: fc.uint8Array({ maxLength: 200 }),
  coding: fc.constantFrom("", "chunked", "gzip, chunked", "compress, deflate, chunked"),
}).map(({ isRequest, headers, trailers, body, coding }) => {
  const framing = coding ? ["Transfer-Encoding", coding] : ["Content-Length", `${body.length}`];
  const init = { headers: [...headers, framing], trailers: coding ? trailers : [], body };
  return isRequest
    ? new HttpRequest({ method: "POST", uri: "/a?b", ...init })
    : new HttpResponse(init);
});
