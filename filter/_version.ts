/** The `User-Agent` header of our clients. A test checks the version against deno.json. */
export const USER_AGENT = "Wheelhouse/0.3.1";
