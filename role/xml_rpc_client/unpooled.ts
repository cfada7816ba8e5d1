/**
 * Deno's HTTP client with no connection pool, which keeps Deno from sending a call twice.
 *
 * Making one adds about a third to the time of a small call, so calls that overlap share one. It is
 * closed when the last of them ends, since Deno reports an open one as a leak in a user's test.
 */

let client: Deno.HttpClient | undefined;
let callsInProgress = 0;

/** Runs one request with the client, or with `undefined` on a runtime other than Deno. */
export async function withUnpooledClient<Result>(
  send: (client: Deno.HttpClient | undefined) => Promise<Result>,
): Promise<Result> {
  client ??= globalThis.Deno?.createHttpClient?.({ poolMaxIdlePerHost: 0 });
  callsInProgress++;
  try {
    return await send(client);
  } finally {
    callsInProgress--;
    if (callsInProgress === 0) {
      client?.close();
      client = undefined;
    }
  }
}
