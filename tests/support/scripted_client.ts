import { handlePair, ReadWriteWheel, RequestClient } from "../../mod.ts";

/** Returns a `RequestClient`, and the other end of its connection for the test to play. */
export function scripted(options = {}) {
  const [near, far] = handlePair();
  const client = new RequestClient({ handle: near, ...options });
  const peer = new ReadWriteWheel({ handle: far, onError() {} });
  const lines = peer[Symbol.asyncIterator]();
  return {
    client,
    peer,
    next: async () => (await lines.next()).value,
    async [Symbol.asyncDispose]() {
      peer.destroy();
      await client.close();
    },
  };
}

/** Resolves to the reply, or to the code of the error and whether the request was written. */
export const outcome = (request) => request.catch((error) => [error.code, error.written]);
