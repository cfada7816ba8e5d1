/**
 * The part of `Deno.Conn` that follows from `read`, `write` and `close`. A socket factory promises a
 * `Deno.Conn`, so the sockets that we implement ourselves extend this.
 */
import type { Handle } from "../driver.ts";

const STREAM_CHUNK_BYTES = 65536;

export abstract class ConnLike implements Handle {
  #readable: ReadableStream<Uint8Array<ArrayBuffer>> | undefined;
  #writable: WritableStream<Uint8Array> | undefined;

  abstract read(buffer: Uint8Array): Promise<number | null>;
  abstract write(bytes: Uint8Array): Promise<number>;
  abstract close(): void;

  /** As in Deno, its end closes the connection. */
  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    return this.#readable ??= new ReadableStream({
      type: "bytes",
      autoAllocateChunkSize: STREAM_CHUNK_BYTES,
      pull: async (controller) => {
        const request = controller.byobRequest!;
        const count = await this.read(request.view as Uint8Array).catch((error) => {
          this.close();
          throw error;
        });
        if (count === null) {
          this.close();
          controller.close();
        }
        request.respond(count ?? 0);
      },
      cancel: () => this.close(),
    });
  }

  /** As in Deno, its end closes the connection. */
  get writable(): WritableStream<Uint8Array> {
    return this.#writable ??= new WritableStream({
      write: async (chunk) => {
        for (let at = 0; at < chunk.length;) at += await this.write(chunk.subarray(at));
      },
      close: () => this.close(),
      abort: () => this.close(),
    });
  }

  [Symbol.dispose](): void {
    this.close();
  }
}
