/** Calls that cost a server the most for their size. Each takes a method and a size in bytes. */
import { Buffer } from "node:buffer";
import { DENO, start } from "../support/process.ts";

/** Starts a service with default options and a heap of 256 MiB. Its first line is its URL. */
export function startSmallService(handlerName = "handle") {
  const flags = ["--allow-net=127.0.0.1", "--v8-flags=--max-old-space-size=256"];
  return start([DENO, "run", ...flags, "tests/role/xml_rpc_service.ts", handlerName]);
}

/** `unit` is repeated, or is a function of a count. */
const call = (before, unit, after = "", encoding = "utf8", prolog = "") => (method, size) => {
  const bytes = (text) => Buffer.from(text, encoding);
  const width = bytes(unit.call?.(null, 0) ?? unit).length;
  const count = Math.floor(size / width);
  const middle = Buffer.alloc(count * width, unit.call ? 0 : bytes(unit));
  for (let at = 0; unit.call && at < count; at++) middle.write(unit(at), at * width);
  return Buffer.concat([
    bytes(`${prolog}<methodCall><methodName>${method}</methodName><params><param><value>${before}`),
    middle,
    bytes(`${after}</value></param></params></methodCall>`),
  ]);
};
const array = (unit) => call("<array><data>", unit, "</data></array>");
const struct = (unit) => call("<struct>", unit, "</struct>");
const id = (index) => String(1e9 + index * 7);
const member = (name, value = "<value/>") => `<member><name>${name}</name>${value}</member>`;

export const HOSTILE_CALLS = {
  "empty base64": array("<value><base64/></value>"),
  "base64 with no wrappers": array("<base64/>"),
  "many empty base64, under the limit": (method) => array("<base64/>")(method, 9 * 200_000),
  "many members, under the limit": (method) =>
    struct((index) => member(id(index)))(method, 48 * 320_000),
  "many dates, under the limit": (method) =>
    array("<dateTime>2024-01-01</dateTime>")(method, 31 * 240_000),
  "text to escape, under the limit": (method) => call("<![CDATA[", "<", "]]>")(method, 16e6),
  "line ends to escape, under the limit": (method) => call("", "&#13;")(method, 60e6),
  "many long doubles, under the limit": (method) =>
    array("<double>1e308</double>")(method, 22 * 170_000),
  "many doubles, under the limit": (method) =>
    array("<double>1e-20</double>")(method, 22 * 740_000),
  "many named members, under the limit": (method) =>
    struct((index) => member(`k${id(index)}`))(method, 49 * 320_000),
  "long doubles": array("<double>1e308</double>"),
  "empty strings": array("<value/>"),
  "arrays with no wrappers": array("<data/>"),
  "empty structs": array("<struct/>"),
  "arrays of one": array("<array><nil/></array>"),
  "dates": array("<dateTime>2024-01-01</dateTime>"),
  "long integers": array(`<int>${"9".repeat(4096)}</int>`),
  "params": call("</value></param>", "<param/>", "<param><value>"),
  "members": struct((index) => member(`k${id(index)}`)),
  "numbered members": struct((index) => member(id(index))),
  "members with long names": struct((index) => member("k".repeat(17_000) + id(index))),
  "structs of many shapes": array((index) => `<struct>${member(`k${id(index)}`)}</struct>`),
  "a member given twice": call(
    `<struct>${member("a")}<member><name>a</name><base64>`,
    "QUJD",
    "</base64></member></struct>",
  ),
  "text: plain": call("", "a"),
  "text: references": call("", "&#65;"),
  "text: line ends": call("", "\r"),
  "text: brackets": call("", "]"),
  "text: Cyrillic": call("", "я"),
  "text: a few wide characters": call("", `${"a".repeat(999)}€`),
  "text: one wide character last": call("", "a", "€"),
  "text: between comments": call("", "a<!---->"),
  "text: CDATA": call("<![CDATA[", "<", "]]>"),
  "text: Latin-1": call("", "é", "", "latin1", '<?xml version="1.0" encoding="ISO-8859-1"?>'),
  "text: UTF-16": call("", "東", "", "utf16le", "\ufeff"),
  "text: a late fault": call("", "\n", "\0"),
  "one base64": call("<base64>", `${"QUJD".repeat(19)}\n`, "</base64>"),
  "one double": call("<double>0.", "1", "</double>"),
  "one comment": call("<!--", "-a", "-->"),
  "one tag name": call("<", "a", "/>"),
  "one reference": call("&#", "0", "65;"),
  "attributes of one tag": call("<nil", (index) => ` a${id(index)}=""`, "/>"),
  "namespaces": array(
    `<nil${Array.from({ length: 2000 }, (_, at) => ` xmlns:a${at}="${at}"`).join("")}/>`,
  ),
  "instructions": call("", "<?a?>"),
  "nesting": call("", "<array>"),
};
