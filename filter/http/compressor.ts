import { nodeModule } from "../../internal/runtime.ts";
import { concat } from "../../internal/slab.ts";

/** The part of a stream of `node:zlib` that is used here. */
interface ZlibStream {
  on(event: "data", listener: (chunk: Uint8Array) => void): void;
  on(event: "error", listener: (error: Error) => void): void;
  on(event: "end", listener: () => void): void;
  write(chunk: Uint8Array): void;
  flush(callback: () => void): void;
  end(): void;
  destroy(): void;
}

/** The codings that `fetch` undoes and that can be told from their first bytes. */
const FACTORY_NAMES = new Map([
  ["gzip", "createGzip"],
  ["x-gzip", "createGzip"],
  ["br", "createBrotliCompress"],
  ["zstd", "createZstdCompress"],
]);

const BROTLI_PARAM_QUALITY = 1;

export function canCompress(coding: string): boolean {
  return FACTORY_NAMES.has(coding.toLowerCase());
}

/** Compresses a stream chunk by chunk. Unlike a `CompressionStream`, it holds no chunk back. */
export class Compressor {
  readonly #stream: ZlibStream;
  readonly #output: Uint8Array[] = [];
  #reject: ((error: Error) => void) | undefined;

  constructor(coding: string) {
    const zlib = nodeModule<Partial<Record<string, (options: object) => ZlibStream>>>("node:zlib");
    const create = zlib[FACTORY_NAMES.get(coding.toLowerCase()) ?? ""];
    if (!create) throw new TypeError(`Cannot compress a body as ${JSON.stringify(coding)}`);
    // Brotli's default quality is meant for files, and is far too slow for a stream.
    this.#stream = create(
      coding.toLowerCase() === "br" ? { params: { [BROTLI_PARAM_QUALITY]: 4 } } : {},
    );
    this.#stream.on("data", (chunk) => this.#output.push(chunk));
    this.#stream.on("error", (error) => this.#reject?.(error));
  }

  /** Returns output from which a reader can decode all of `chunk`. */
  compress(chunk: Uint8Array): Promise<Uint8Array> {
    return this.#outputOf((done) => {
      this.#stream.write(chunk);
      this.#stream.flush(done);
    });
  }

  /** Returns the bytes that end the compressed body. */
  finish(): Promise<Uint8Array> {
    return this.#outputOf((done) => {
      this.#stream.on("end", done);
      this.#stream.end();
    });
  }

  /** Frees its memory, which is outside the JavaScript heap. */
  close(): void {
    this.#stream.destroy();
  }

  async #outputOf(work: (done: () => void) => void): Promise<Uint8Array> {
    await new Promise<void>((resolve, reject) => {
      this.#reject = reject;
      work(resolve);
    });
    return concat(this.#output.splice(0));
  }
}
