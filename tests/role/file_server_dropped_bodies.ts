// Drops 20 bodies that have begun to be read, and prints how many files stay open. It needs `gc`.
import { serveFiles } from "../../role/file_server.ts";
import { descriptors, until } from "../support/net.ts";

const files = serveFiles(Deno.args[0]);
const get = () => files.fetch(new Request("http://localhost/large"));

// This body is still in use while the others are collected, so its file must stay open.
const reader = get().body.getReader();
let bytesRead = (await reader.read()).value.length;
const baseline = descriptors();

async function openAndDrop() {
  const bodies = [];
  for (let count = 0; count < 10; count++) {
    bodies.push(get().clone().body, get().body.pipeThrough(new TransformStream()));
  }
  for (const body of bodies) await body.getReader().read();
  const open = descriptors() - baseline;
  bodies.length = 0;
  return open;
}

const open = await openAndDrop();
await until(() => {
  gc();
  return descriptors() <= baseline;
});
const stillOpen = descriptors() - baseline;

for (let next; !(next = await reader.read()).done;) bytesRead += next.value.length;
console.log(`${open} open, then ${stillOpen}, and ${bytesRead} bytes read`);
