/**
 * XML-RPC messages, with no transport: functions between bytes and plain values, values with a
 * fixed type, and a filter for a wheel.
 *
 * ```ts
 * import { decodeCall, encodeCall } from "@wheelhouse/poe/filter/xml-rpc";
 *
 * const bytes = encodeCall("wp.getPost", [1, { tags: ["a", "b"] }]);
 * console.log(decodeCall(bytes).params); // [ 1, { tags: [ "a", "b" ] } ]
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
export type { XmlRpcEncodeOptions } from "./xml_rpc/writing.ts";

/**
 * Turns the documents of an `XmlFilter` into calls and responses, and back.
 *
 * @example Stack it on an `XmlFilter`
 * ```ts
 * import { StackableFilter, XmlFilter, XmlRpcFilter, XmlRpcResponse } from "@wheelhouse/poe";
 *
 * const filter = new StackableFilter(new XmlFilter({ notStreaming: true }), new XmlRpcFilter());
 * const chunks = filter.put([new XmlRpcResponse("done")]);
 * const [message] = filter.get(chunks);
 * if (message instanceof XmlRpcResponse) console.log(message.returnValue?.value); // done
 * ```
 *
 * @category XML-RPC
 */
export class XmlRpcFilter
  extends MapFilter<XmlRpcRequest | XmlRpcResponse, XmlRpcRequest | XmlRpcResponse, XmlNode> {
  /** Makes an XML-RPC filter. */
  constructor() {
    super({ get: messageOfTree, put: treeOfMessage });
  }
}
