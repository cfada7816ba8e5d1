// An SMTP receiver (RFC 5321) with STARTTLS. It prints each message as JSON, one character a byte:
//
//   deno run --allow-net=127.0.0.1 --allow-read examples/smtp.ts 2525 cert.pem key.pem
import { LineFilter, type ReadWriteWheel, serveTcp } from "../mod.ts";

const MAX_RECIPIENTS = 100;
const MAX_MESSAGE_BYTES = 10_000_000;

/** RFC 5321 §4.5.3.2.7: a server waits five minutes for the next command. */
const READ_TIMEOUT = 300_000;

/** Whom a message is from and for. `MAIL` starts one, and `DATA` uses it up. */
interface Envelope {
  from: string;
  to: string[];
}

const [port, certFile, keyFile] = Deno.args;
const cert = await Deno.readTextFile(certFile);
const key = await Deno.readTextFile(keyFile);

/** Serves one client. The state of its session is this function's one variable. */
async function serveClient(wheel: ReadWriteWheel): Promise<void> {
  let envelope: Envelope | undefined;
  await wheel.send("220 localhost ready");

  for await (const line of wheel) {
    const verb = line.split(" ")[0].toUpperCase();

    if (verb === "EHLO") {
      envelope = undefined;
      await wheel.send("250-localhost", wheel.tls ? "250 8BITMIME" : "250 STARTTLS");
    } else if (verb === "HELO" || verb === "RSET") {
      envelope = undefined;
      await wheel.send("250 OK");
    } else if (verb === "STARTTLS" && !wheel.tls) {
      // RFC 3207 §4.2: forget all that the client said in the clear.
      envelope = undefined;
      wheel.put("220 Go ahead");
      await wheel.startTls({ cert, key });
    } else if (verb === "MAIL" && !envelope) {
      envelope = { from: addressIn(line), to: [] };
      await wheel.send("250 OK");
    } else if (verb === "RCPT" && envelope && envelope.to.length < MAX_RECIPIENTS) {
      envelope.to.push(addressIn(line));
      await wheel.send("250 OK");
    } else if (verb === "DATA" && envelope && envelope.to.length > 0) {
      await receiveMessage(wheel, envelope);
      envelope = undefined;
    } else if (verb === "NOOP") {
      await wheel.send("250 OK");
    } else if (verb === "QUIT") {
      await wheel.send("221 Bye");
      return;
    } else {
      await wheel.send("503 Not now");
    }
  }
}

/** Returns the address in a line such as "MAIL FROM:<alice@example.com>". */
function addressIn(line: string): string {
  return /<([^<>]*)>/.exec(line)?.[1] ?? "";
}

/** Reads a message up to its closing dot. If the client leaves before that, nothing is printed. */
async function receiveMessage(wheel: ReadWriteWheel, envelope: Envelope): Promise<void> {
  await wheel.send("354 End with a dot");

  let text = "";
  for await (const line of wheel) {
    if (line === ".") {
      console.log(JSON.stringify({ ...envelope, text }));
      await wheel.send("250 OK");
      return;
    }
    // RFC 5321 §4.5.2: the client doubles a dot that starts a line.
    const content = line.startsWith(".") ? line.slice(1) : line;
    text += `${content}\n`;
    if (text.length > MAX_MESSAGE_BYTES) throw new Error("Message too large");
  }
}

// Mail may be in any encoding, and Latin-1 keeps every byte. Only CRLF ends a line.
const filter = new LineFilter({ encoding: "latin1", terminator: "\r\n", requireTerminator: true });
const options = { port: Number(port), filter, readTimeout: READ_TIMEOUT };
const server = await serveTcp(options, serveClient);
console.log(`Listening on port ${server.addr.port}`);
