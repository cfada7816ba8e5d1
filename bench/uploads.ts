// deno run -A bench/uploads.ts: the peak memory of a server that takes large uploads, under a cap.
import assert from "node:assert/strict";
import { textOf } from "../tests/support/bytes.ts";
import { connect, readToEnd, tempDir, write } from "../tests/support/net.ts";
import { DENO, start } from "../tests/support/process.ts";
import { printRow } from "./report.ts";

const MIB = 1 << 20;
/** It limits address space for data, of which an empty Deno reserves over 500 MiB. */
const CAP = 1280 * MIB;
const block = new Uint8Array(MIB);

async function upload(port, mebibytes) {
  const conn = await connect(port);
  const size = mebibytes * MIB;
  await write(
    conn,
    `PUT / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: ${size}\r\n\r\n`,
  );
  for (let sent = 0; sent < mebibytes; sent++) await write(conn, block);
  assert.ok(textOf(await readToEnd(conn)).endsWith(`\r\n\r\n${size}`));
}

using dir = tempDir();
printRow("Uploads", "Peak resident MiB");
for (
  const [title, clients, mebibytes, ...args] of [["50 of 60 MiB, held whole", 50, 60], [
    "1 GiB, streamed to disk",
    1,
    1024,
    `${dir.path}/upload`,
  ]]
) {
  await using server = start([
    "prlimit",
    `--data=${CAP}`,
    DENO,
    "run",
    "-NRW",
    "bench/servers/uploads.ts",
    ...args,
  ]);
  const port = Number(await server.line());
  await Promise.all(Array.from({ length: clients }, () => upload(port, mebibytes)));
  const [, peak] = /VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${server.pid}/status`));
  printRow(title, Math.round(peak / 1024));
}
