/**
 * A proxy checks a server's health by connecting, sending a LOCAL header, and often resetting the
 * connection straight away. It does so every few seconds, and that must not fill the server's log.
 */
import { isPeerGone } from "../../internal/errors.ts";

/**
 * Makes a reset of this connection look like an ordinary close. Input then ends, and as after such
 * a close, one more write succeeds before writing fails.
 */
export function treatResetAsClose(conn: Deno.Conn): void {
  const read = conn.read.bind(conn);
  const write = conn.write.bind(conn);
  let hasDroppedWrite = false;
  conn.read = (buffer) =>
    read(buffer).catch((error) => isPeerGone(error) ? null : Promise.reject(error));
  conn.write = (bytes) =>
    write(bytes).catch((error) => {
      if (hasDroppedWrite || !isPeerGone(error)) throw error;
      hasDroppedWrite = true;
      return bytes.length;
    });
}
