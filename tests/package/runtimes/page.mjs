import { run } from "./check.mjs";
import { everywhere } from "./everywhere.mjs";

await fetch("/report", { method: "POST", body: await run(everywhere, location.origin) });
