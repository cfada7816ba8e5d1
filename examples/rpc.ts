// Calls an XML-RPC method from the command line: deno task rpc URL METHOD [ARG…]
import { XmlRpcFault } from "../filter/xml_rpc.ts";
import { XmlRpcClient } from "../role/xml_rpc_client.ts";

const HELP = `Usage: deno task rpc URL METHOD [ARG…]

Calls an XML-RPC method and prints its result as JSON.

  URL     http://user:password@host/RPC2, https://…, unix:///run/supervisor.sock,
          scgi://host:5000 or scgi:///run/rtorrent.sock
  ARG     JSON, or a string if it is not JSON: 42 is a number, '"42"' and hello are strings

In the result, dates are ISO 8601 text and bytes are base64 text.
A fault or another failure goes to standard error, with exit status 1. Wrong usage exits with 2.`;

/** Reads an argument as JSON, or takes it as a string if it is not JSON. */
function parseArgument(text: string): unknown {
  try {
    return JSON.parse(text, keepLargeIntegers);
  } catch {
    return text;
  }
}

/** Reads an integer that is too large for a number as a bigint, so that it keeps its digits. */
function keepLargeIntegers(_key: string, value: unknown, context?: { source?: string }): unknown {
  const source = context?.source ?? "";
  const isLargeInteger = /^-?\d+$/.test(source) && !Number.isSafeInteger(value);
  return isLargeInteger ? BigInt(source) : value;
}

/** Spells the values that JSON lacks: bigints, Infinity, NaN and bytes. */
function toJsonValue(_key: string, value: unknown): unknown {
  if (typeof value === "bigint") {
    return (JSON as JSON & { rawJSON(text: string): unknown }).rawJSON(`${value}`);
  }
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  return value instanceof Uint8Array ? value.toBase64() : value;
}

const [url, method, ...args] = Deno.args;
const wantsHelp = [url, method].some((word) => word === "--help" || word === "-h");
if (wantsHelp) {
  console.log(HELP);
} else if (method === undefined) {
  console.error(HELP);
  Deno.exitCode = 2;
} else {
  try {
    const result = await new XmlRpcClient(url).call(method, ...args.map(parseArgument));
    console.log(JSON.stringify(result, toJsonValue, 2));
  } catch (error) {
    const { message } = error as Error;
    console.error(error instanceof XmlRpcFault ? `Fault ${error.code}: ${message}` : message);
    Deno.exitCode = 1;
  }
}
