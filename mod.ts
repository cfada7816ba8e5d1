export * from "./filter/xml.ts";
