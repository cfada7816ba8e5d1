/** The tags that the encoder writes, as bytes that are ready to be copied. */
import { EMPTY } from "../_bytes.ts";

/** The markup before and after some content. Each half may be several tags. */
export interface TagPair {
  readonly start: Uint8Array;
  readonly end: Uint8Array;
}

/** Returns the tags of nested elements, which are named from the outermost inward. */
function tagPair(...names: string[]): TagPair {
  return {
    start: bytesOf(`<${names.join("><")}>`),
    end: bytesOf(`</${names.toReversed().join("></")}>`),
  };
}

function bytesOf(ascii: string): Uint8Array {
  return Uint8Array.from(ascii, (character) => character.charCodeAt(0));
}

export const CALL: TagPair = /* @__PURE__ */ tagPair("methodCall");
export const METHOD_NAME: TagPair = /* @__PURE__ */ tagPair("methodName");
export const PARAMS: TagPair = /* @__PURE__ */ tagPair("params");
export const PARAM: TagPair = /* @__PURE__ */ tagPair("param");
export const RESPONSE: TagPair = /* @__PURE__ */ tagPair("methodResponse", "params", "param");
export const FAULT: TagPair = /* @__PURE__ */ tagPair("methodResponse", "fault");
export const ARRAY: TagPair = /* @__PURE__ */ tagPair("value", "array", "data");
export const STRUCT: TagPair = /* @__PURE__ */ tagPair("value", "struct");
export const STRING: TagPair = /* @__PURE__ */ tagPair("value", "string");
export const BOOLEAN: TagPair = /* @__PURE__ */ tagPair("value", "boolean");
export const INT: TagPair = /* @__PURE__ */ tagPair("value", "int");
export const I8: TagPair = /* @__PURE__ */ tagPair("value", "i8");
export const BIG_INTEGER: TagPair = /* @__PURE__ */ tagPair("value", "biginteger");
export const DOUBLE: TagPair = /* @__PURE__ */ tagPair("value", "double");
export const DATE: TagPair = /* @__PURE__ */ tagPair("value", "dateTime.iso8601");
export const BASE64: TagPair = /* @__PURE__ */ tagPair("value", "base64");
export const NO_TAGS: TagPair = { start: EMPTY, end: EMPTY };
export const NIL: Uint8Array = /* @__PURE__ */ bytesOf("<value><nil/></value>");
export const MEMBER_START: Uint8Array = /* @__PURE__ */ bytesOf("<member><name>");
export const NAME_END: Uint8Array = /* @__PURE__ */ bytesOf("</name>");
export const MEMBER_END: Uint8Array = /* @__PURE__ */ bytesOf("</member>");
