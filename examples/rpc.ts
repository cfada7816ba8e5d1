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

function argumentOf(text: string): unknown {
  try {
    // An integer too large for a number keeps all its digits.
    return JSON.parse(
      text,
      (_key, value, { source = "" }: { source?: string } = {}) =>
        /^-?\d+$/.test(source) && !Number.isSafeInteger(value) ? BigInt(source) : value,
    );
  } catch {
    return text;
  }
}

function jsonOf(_key: string, value: unknown): unknown {
  if (typeof value === "bigint") {
    return (JSON as JSON & { rawJSON(text: string): unknown }).rawJSON(`${value}`);
  }
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  return value instanceof Uint8Array ? value.toBase64() : value;
}

const [url, method, ...args] = Deno.args;
if ([url, method].some((word) => word === "--help" || word === "-h")) console.log(HELP);
else if (method === undefined) {
  console.error(HELP);
  Deno.exitCode = 2;
} else {
  try {
    const result = await new XmlRpcClient(url).call(method, ...args.map(argumentOf));
    console.log(JSON.stringify(result, jsonOf, 2));
  } catch (error) {
    const { message } = error as Error;
    console.error(error instanceof XmlRpcFault ? `Fault ${error.code}: ${message}` : message);
    Deno.exitCode = 1;
  }
}
