/** How the library names itself to servers. A test keeps it in step with deno.json. */
export const USER_AGENT = "Wheelhouse/0.2.0";
