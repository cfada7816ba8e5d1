/** Messages as objects, and as the trees of an `XmlFilter`. */
import { MAX_DEPTH } from "../_limits.ts";
import { asElement, hadDoctype, XmlNode } from "../xml/node.ts";
import { Decoder } from "./decoder.ts";
import { Encoder, encodeSettingsOf } from "./encoder.ts";
import { faultOf, XmlRpcError, XmlRpcFault } from "./errors.ts";
import { typeOfTag } from "./scalars.ts";
import { treeOf, XmlRpcValue } from "./value.ts";

const asValue = (data: unknown) => data instanceof XmlRpcValue ? data : new XmlRpcValue(data);

/** A call, as a record of `XmlRpcFilter`. */
export class XmlRpcRequest {
  /** The method to call. */
  methodName: string;
  /** Its parameters, each with its type on the wire. */
  parameters: XmlRpcValue[];

  /** Makes a call from plain data or `XmlRpcValue`s. */
  constructor(methodName: string, parameters: readonly unknown[] = []) {
    this.methodName = methodName;
    this.parameters = parameters.map(asValue);
  }
}

/** An answer, as a record of `XmlRpcFilter`. It has a `returnValue` or a `fault`. */
export class XmlRpcResponse {
  /** The result, with its type on the wire. */
  returnValue: XmlRpcValue | undefined;
  /** Why the call failed. */
  fault: XmlRpcFault | undefined;

  /** Makes an answer from plain data, an `XmlRpcValue` or an `XmlRpcFault`. */
  constructor(result: unknown) {
    if (result instanceof XmlRpcFault) this.fault = result;
    else this.returnValue = asValue(result);
  }
}

export function messageOfTree(root: XmlNode): XmlRpcRequest | XmlRpcResponse {
  if (root.streamStart || root.streamEnd) {
    throw new XmlRpcError("BAD_MESSAGE", 'Cannot read a stream as XML-RPC: set "notStreaming"');
  }
  if (hadDoctype(root)) {
    throw new XmlRpcError("BAD_MESSAGE", "Cannot read XML-RPC that has a DOCTYPE");
  }
  const kind = root.name === "methodCall" ? "methodCall" : "methodResponse";
  const { method, fault } = new Decoder(kind, { maxDepth: MAX_DEPTH }).readTree(asElement(root));
  const values = fault === undefined ? valuesIn(root) : [];
  if (kind === "methodCall") return new XmlRpcRequest(method, values);
  return new XmlRpcResponse(fault === undefined ? values[0] : faultOf(fault));
}

/** The parameters of a message that the decoder has accepted, whichever wrappers it leaves out. */
function valuesIn(node: XmlNode): (XmlRpcValue | null)[] {
  const tag = node.name;
  if (tag === "methodName") return [];
  if (tag === "value" || typeOfTag(tag)) return [XmlRpcValue.fromNode(node)];
  const children = node.getChildren();
  if (tag !== "param" || children[0]?.name === "value") return children.flatMap(valuesIn);
  if (children.length === 0) return [null];
  const value = new XmlNode("value");
  for (const child of children) value.append(child.clone());
  return [XmlRpcValue.fromNode(value)];
}

export function treeOfMessage(message: XmlRpcRequest | XmlRpcResponse): XmlNode {
  const encoder = new Encoder(encodeSettingsOf({}));
  if (message instanceof XmlRpcRequest) {
    return treeOf(encoder.call(message.methodName, message.parameters));
  }
  if (!(message instanceof XmlRpcResponse)) {
    throw new TypeError("Cannot write a record that is no XmlRpcRequest or XmlRpcResponse");
  }
  return treeOf(encoder.response(message.fault ?? message.returnValue));
}
