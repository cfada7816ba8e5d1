/**
 * XML-RPC messages: a codec for plain values, typed values, and a filter.
 *
 * ```ts
 * import { decodeCall, encodeCall } from "@wheelhouse/poe/filter/xml-rpc";
 *
 * const bytes = encodeCall("wp.getPost", [1, { when: new Date(0), tags: ["a", "b"] }]);
 * console.log(decodeCall(bytes).params);
 * ```
 *
 * @module
 */
import { MapFilter } from "./map.ts";
import type { XmlNode } from "./xml/node.ts";
import {
  messageOfTree,
  treeOfMessage,
  type XmlRpcRequest,
  type XmlRpcResponse,
} from "./xml_rpc/messages.ts";

export { decodeCall, decodeResponse, encodeCall, encodeResponse } from "./xml_rpc/codec.ts";
export type { XmlRpcEncodeOptions } from "./xml_rpc/encoder.ts";
export { XmlRpcError, XmlRpcFault } from "./xml_rpc/errors.ts";
export { determineType } from "./xml_rpc/determine_type.ts";
export { XmlRpcRequest, XmlRpcResponse } from "./xml_rpc/messages.ts";
export type { XmlRpcDecodeOptions } from "./xml_rpc/reading.ts";
export type { XmlRpcType } from "./xml_rpc/scalars.ts";
export {
  ARRAY,
  BASE64,
  BOOL,
  DATETIME,
  DOUBLE,
  INT,
  NIL,
  nodeToValue,
  STRING,
  STRUCT,
  XmlRpcValue,
} from "./xml_rpc/value.ts";

/**
 * Maps the trees of an `XmlFilter` to and from calls and responses.
 *
 * ```ts
 * import { StackableFilter, XmlFilter, XmlRpcFilter, XmlRpcResponse } from "@wheelhouse/poe";
 *
 * const filter = new StackableFilter(new XmlFilter({ notStreaming: true }), new XmlRpcFilter());
 * const [message] = filter.get(filter.put([new XmlRpcResponse("done")]));
 * if (message instanceof XmlRpcResponse) console.log(message.returnValue?.value); // done
 * ```
 */
export class XmlRpcFilter
  extends MapFilter<XmlRpcRequest | XmlRpcResponse, XmlRpcRequest | XmlRpcResponse, XmlNode> {
  /** Makes an XML-RPC filter. */
  constructor() {
    super({ get: messageOfTree, put: treeOfMessage });
  }
}
