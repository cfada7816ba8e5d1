/**
 * Finds the server name (SNI) in the first message of a TLS client, with no I/O.
 *
 * The name is needed before a session starts, so that it can choose all of that session's options.
 * The `SNICallback` of `node:tls` chooses only the certificate, and only if the client sends a name.
 * Nothing else of the message is checked here: the session gets the same bytes, and does that.
 */
import { systemError } from "../../internal/errors.ts";
import { concat } from "../../internal/slab.ts";

export interface ClientHello {
  /** In lower case, since DNS ignores case. */
  readonly serverName: string | undefined;
}

const RECORD_HEADER_BYTES = 5;
const MESSAGE_HEADER_BYTES = 4;
const HANDSHAKE_RECORD = 22;
const CLIENT_HELLO = 1;
const SERVER_NAME_EXTENSION = 0;
/** The version and the random value. */
const HELLO_FIXED_BYTES = 34;
const MAX_HELLO_BYTES = 65536;
/** Real clients use one record, or a few. The bound keeps the cost of parsing again small. */
const MAX_RECORDS = 128;
/** Labels of letters, digits, "-" and "_". Such a name is safe to put in a path or a log. */
const HOST_NAME = /^[\w-]+(\.[\w-]+)*\.?$/;
const MAX_HOST_NAME_BYTES = 255;

/**
 * Returns the hello if `bytes` hold a whole one, or else how many more bytes it has at least. Throws
 * EPROTO if they are no hello.
 */
export function parseClientHello(bytes: Uint8Array): ClientHello | number {
  // RFC 8446 §5.1: a message may be split over several records.
  const fragments: Uint8Array[] = [];
  let offset = 0;
  while (offset < bytes.length) {
    if (bytes[offset] !== HANDSHAKE_RECORD) throw notAHello();
    const start = offset + RECORD_HEADER_BYTES;
    if (start > bytes.length) return start - bytes.length;
    offset = start + uintAt(bytes, offset + 3, 2);
    if (offset > MAX_HELLO_BYTES || fragments.length === MAX_RECORDS) {
      throw systemError("EPROTO", "the client's TLS hello is too large, or in too many records");
    }
    if (offset > bytes.length) return offset - bytes.length;
    fragments.push(bytes.subarray(start, offset));
  }
  if (fragments.length === 0) return RECORD_HEADER_BYTES;
  const message = concat(fragments);
  if (message.length < MESSAGE_HEADER_BYTES) return RECORD_HEADER_BYTES;
  if (message[0] !== CLIENT_HELLO) throw notAHello();
  const end = MESSAGE_HEADER_BYTES + uintAt(message, 1, 3);
  if (message.length < end) return RECORD_HEADER_BYTES;
  return { serverName: serverNameIn(new Fields(message.subarray(MESSAGE_HEADER_BYTES, end))) };
}

/** RFC 8446 §4.1.2 and RFC 6066 §3. */
function serverNameIn(hello: Fields): string | undefined {
  hello.take(HELLO_FIXED_BYTES);
  hello.vector(1); // The session id
  hello.vector(2); // The cipher suites
  hello.vector(1); // The compression methods
  if (hello.isEmpty) return undefined;
  const extensions = new Fields(hello.vector(2));
  while (!extensions.isEmpty) {
    const type = uintAt(extensions.take(2), 0, 2);
    const extension = new Fields(extensions.vector(2));
    if (type !== SERVER_NAME_EXTENSION) continue;
    const names = new Fields(extension.vector(2));
    names.take(1); // The kind of name, of which there is only one
    return checkedHostName(names.vector(2));
  }
  return undefined;
}

function checkedHostName(bytes: Uint8Array): string {
  const name = bytes.length <= MAX_HOST_NAME_BYTES ? String.fromCharCode(...bytes) : "";
  if (HOST_NAME.test(name)) return name.toLowerCase();
  throw systemError("EPROTO", "the server name that the client asks for is no host name");
}

/** Takes fields from the front of some bytes, and throws for one that runs past their end. */
class Fields {
  #rest: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.#rest = bytes;
  }

  get isEmpty(): boolean {
    return this.#rest.length === 0;
  }

  take(count: number): Uint8Array {
    if (count > this.#rest.length) throw notAHello();
    const field = this.#rest.subarray(0, count);
    this.#rest = this.#rest.subarray(count);
    return field;
  }

  /** Takes a length of `lengthBytes` bytes, and then that many bytes. */
  vector(lengthBytes: number): Uint8Array {
    return this.take(uintAt(this.take(lengthBytes), 0, lengthBytes));
  }
}

function uintAt(bytes: Uint8Array, offset: number, byteCount: number): number {
  return bytes.subarray(offset, offset + byteCount).reduce((value, byte) => value << 8 | byte, 0);
}

function notAHello(): Error {
  return systemError("EPROTO", "the client did not start with a TLS hello");
}
