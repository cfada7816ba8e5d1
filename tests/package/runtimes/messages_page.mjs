import { run } from "./check.mjs";
import { webSocketChecks } from "./messages.mjs";

globalThis.report = run(webSocketChecks(WebSocket), `ws://${location.host}`);
