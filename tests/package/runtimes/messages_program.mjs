// It must exit by itself, which shows that closed sockets leave nothing running.
import process from "node:process";
import { run } from "./check.mjs";
import { udp, webSocketChecks } from "./messages.mjs";

// Node 20 has no WebSocket of its own.
const WebSocket = globalThis.WebSocket ?? (await import("ws")).WebSocket;
console.log(await run({ ...udp, ...webSocketChecks(WebSocket) }, process.argv[2]));
