// A program that must type-check. `xml_rpc_options_test.ts` runs `deno check` on it.
import type { XmlRpcFault } from "../../filter/xml_rpc.ts";
import {
  type XmlRpcCall,
  XmlRpcClient,
  type XmlRpcParams,
  type XmlRpcProxy,
  type XmlRpcResult,
  type XmlRpcWithSystem,
} from "../../role/xml_rpc_client.ts";

interface Api {
  add(a: number, b: number): number;
}

export async function callsIntrospection(client: XmlRpcClient<Api>): Promise<void> {
  (await client.call("system.listMethods")) satisfies string[];
  (await client.call("system.methodHelp", "add")) satisfies string;
  (await client.call("add", 1, 2)) satisfies number;
  (await client.multicall([
    { method: "system.listMethods" },
    { method: "add", params: [1, 2] },
  ])) satisfies [string[] | XmlRpcFault, number | XmlRpcFault];
  // @ts-expect-error There is no such method.
  await client.call("system.reboot");
  // @ts-expect-error A parameter is missing.
  await client.call("system.methodHelp");
  // @ts-expect-error A parameter has the wrong type.
  await client.call("add", 1, "2");
}

export async function usesProxy(client: XmlRpcClient<XmlRpcWithSystem<Api>>): Promise<void> {
  (await client.proxy.system.listMethods()) satisfies string[];
  (await client.proxy.add(1, 2)) satisfies number;
}

export async function keepsOwnTypes(
  own: XmlRpcClient<{ "system.listMethods"(page: number): number[] }>,
  untyped: XmlRpcClient,
): Promise<void> {
  (await own.call("system.listMethods", 1)) satisfies number[];
  await untyped.call("system.methodHelp", 1, 2);
}

export class Subclass<Methods> extends XmlRpcClient<Methods> {
  override get proxy(): XmlRpcProxy<Methods> {
    return super.proxy;
  }

  override call<Name extends keyof Methods & string>(
    method: Name,
    ...params: XmlRpcParams<Methods[Name]>
  ): Promise<XmlRpcResult<Methods[Name]>> {
    return super.call(method, ...params);
  }

  override multicall<const Calls extends readonly XmlRpcCall<Methods>[]>(calls: Calls) {
    return super.multicall(calls);
  }
}

export const stub: Pick<XmlRpcClient, "call"> = {
  call: (method, ...params) => Promise.resolve([method, params]),
};
