export * from "./filter/xml.ts";
export * from "./filter/xml_rpc.ts";
export * from "./filter/simple_http.ts";
