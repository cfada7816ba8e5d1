/**
 * The records of `XmlRpcFilter`, and their conversion to and from the trees of an `XmlFilter`.
 *
 * A record keeps each value as an element, so that its type on the wire is not lost. The rules of
 * XML-RPC are not repeated here: a tree is checked by the decoder, and made by the encoder.
 */
import { MAX_DEPTH } from "../_limits.ts";
import { asElement, hadDoctype, XmlNode } from "../xml/node.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";
import { encodeSettingsOf } from "./writing.ts";
import { faultOf, XmlRpcError, XmlRpcFault } from "./errors.ts";
import { typeOfTag } from "./scalars.ts";
import { treeOf, XmlRpcValue } from "./value.ts";

/**
 * A call, as a record of `XmlRpcFilter`.
 *
 * @example Usage
 * ```ts
 * import { XmlRpcRequest } from "@wheelhouse/poe";
 *
 * const request = new XmlRpcRequest("scale", [3, 0.5]);
 * console.log(request.parameters.map((parameter) => parameter.type)); // [ "int", "double" ]
 * ```
 *
 * @category XML-RPC
 */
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

/**
 * A response, as a record of `XmlRpcFilter`. It has either a `returnValue` or a `fault`.
 *
 * @example Usage
 * ```ts
 * import { XmlRpcFault, XmlRpcResponse } from "@wheelhouse/poe";
 *
 * const success = new XmlRpcResponse("done");
 * console.log(success.returnValue?.value); // done
 *
 * const failure = new XmlRpcResponse(new XmlRpcFault(4, "Too many parameters"));
 * console.log(failure.fault?.code); // 4
 * ```
 *
 * @category XML-RPC
 */
export class XmlRpcResponse {
  /** The result, with its type on the wire. */
  returnValue: XmlRpcValue | undefined;
  /** Why the call failed. */
  fault: XmlRpcFault | undefined;

  /** Makes a response from plain data, an `XmlRpcValue` or an `XmlRpcFault`. */
  constructor(result: unknown) {
    if (result instanceof XmlRpcFault) this.fault = result;
    else this.returnValue = asValue(result);
  }
}

function asValue(data: unknown): XmlRpcValue {
  return data instanceof XmlRpcValue ? data : new XmlRpcValue(data);
}

/** Reads a document as a call or a response, or throws an `XmlRpcError`. */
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

/**
 * Returns the parameters under a node of a message that the decoder has accepted. Such a message may
 * leave out `<params>`, `<param>` or `<value>`, and an empty `<param>` stands for `null`.
 */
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

/** Writes a call or a response as a document. */
export function treeOfMessage(message: XmlRpcRequest | XmlRpcResponse): XmlNode {
  const encoder = new Encoder(encodeSettingsOf({}));
  if (message instanceof XmlRpcRequest) {
    return treeOf(encoder.call(message.methodName, message.parameters));
  }
  if (!(message instanceof XmlRpcResponse)) {
    throw new TypeError("Cannot write a record that is not an XmlRpcRequest or an XmlRpcResponse");
  }
  return treeOf(encoder.response(message.fault ?? message.returnValue));
}
