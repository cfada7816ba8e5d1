// An SMTP receiver with STARTTLS, which prints each message as JSON, one character a byte:
// deno run --allow-net=127.0.0.1 --allow-read examples/smtp.ts 2525 cert.pem key.pem
import { LineFilter, type ReadWriteWheel, serveTcp } from "../mod.ts";

const [cert, key] = Deno.args.slice(1).map((path) => Deno.readTextFileSync(path));
const filter = new LineFilter({ encoding: "latin1", terminator: "\r\n" });

async function receive(wheel: ReadWriteWheel, [from, ...to]: string[], text = "") {
  wheel.put("354 End with a dot");
  for await (const line of wheel) {
    if (line === ".") {
      console.log(JSON.stringify({ from, to, text }));
      return wheel.send("250 OK");
    }
    if ((text += `${line.replace(/^\./, "")}\n`).length > 1e7) throw new Error("Message too large");
  }
}

const { addr } = await serveTcp({ filter, port: +Deno.args[0] }, async (wheel) => {
  const envelope: string[] = []; // The sender, then the recipients.
  wheel.put("220 localhost ready");
  for await (const line of wheel) {
    const verb = line.split(" ")[0].toUpperCase(), isTls = "handshake" in wheel.handle;
    if (["EHLO", "HELO", "RSET", "STARTTLS"].includes(verb)) envelope.length = 0;
    if (verb === "QUIT") return wheel.send("221 Bye");
    if (verb === "EHLO") await wheel.send("250-localhost", isTls ? "250 8BITMIME" : "250 STARTTLS");
    else if (verb === "STARTTLS" && !isTls) {
      wheel.put("220 Go ahead");
      await wheel.startTls({ cert, key });
    } else if (verb === (envelope.length === 0 ? "MAIL" : "RCPT") && envelope.length <= 100) {
      envelope.push(/<(.*?)>/.exec(line)?.[1] ?? "");
      await wheel.send("250 OK");
    } else if (verb === "DATA" && envelope.length > 1) await receive(wheel, envelope.splice(0));
    else await wheel.send(["HELO", "RSET", "NOOP"].includes(verb) ? "250 OK" : "503 Not now");
  }
});
console.log(`Listening on port ${addr.port}`);
