import { closeHandle, dialedNames } from "../_conn.ts";
import { coded } from "../../driver/_codes.ts";
import type { Core } from "./core.ts";

/** Any failure closes the wheel, since what is queued next was not meant to go in the clear. */
export function startTls(core: Core, options: Deno.StartTlsOptions): Promise<void> {
  if (!core.isWritable) return Promise.reject(core.refusal(0));
  const { input, output } = core;
  input.isHeld = true;
  return core.queue("tls", async () => {
    const plain = output.handle as Deno.TcpConn;
    if (input.isReading) {
      throw coded("EBUSY", "a read is under way: call startTls from a handler or a loop body");
    }
    // RFC 7457 §2.2: whoever slipped these bytes in would have them read as if they were encrypted.
    if (input.filter.getPending().some((chunk) => chunk.length > 0)) {
      throw coded("EPROTO", "unread plaintext is buffered");
    }
    const hostname = options.hostname ?? dialedNames.get(plain) ?? plain.remoteAddr?.hostname;
    const secure = await Deno.startTls(plain, { ...options, hostname });
    if (core.state === "closed") return closeHandle(secure);
    input.handle = output.handle = secure;
    await secure.handshake();
    input.isHeld = false;
    input.wake();
  });
}
