// Serves a folder by sendfile, and XML-RPC at /RPC2: deno task start [DIR] [--port N]
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { HttpServer, XmlRpcServer } from "../mod.ts";
import { serveFiles } from "../role/file_server.ts";

const USAGE = "Usage: deno task start [DIR] [--port N]";

const service = new XmlRpcServer({
  // A JavaScript number cannot tell 2.0 from 2. With this, echo returns a double as a double.
  keepDoubles: true,
  methods: { echo: { handler: (value: unknown) => value, help: "Returns its argument." } },
});

async function start(): Promise<void> {
  const { values, positionals } = parseArgs({
    args: Deno.args,
    options: { port: { type: "string", default: "8000" }, help: { type: "boolean", short: "h" } },
    allowPositionals: true,
  });
  if (values.help) return console.log(USAGE);
  if (positionals.length > 1) throw new Error(`Cannot serve more than one folder. ${USAGE}`);
  if (!/^\d+$/.test(values.port) || +values.port > 65535) {
    throw new Error(`Cannot use "${values.port}" as a port: give a number from 0 to 65535`);
  }

  const folder = positionals[0] && resolve(callersFolder(), positionals[0]);
  const files = serveFiles(folder || new URL("public", import.meta.url));
  const server = new HttpServer({
    handler: (request) => request.path === "/RPC2" ? service.handle(request) : files(request),
  });
  const { port } = await server.listen({ hostname: "127.0.0.1", port: +values.port });

  const stop = () => server.shutdown({ timeout: 2000 }).then(() => Deno.exit());
  Deno.addSignalListener("SIGINT", stop);
  if (Deno.build.os !== "windows") Deno.addSignalListener("SIGTERM", stop);

  const url = `http://127.0.0.1:${port}`;
  const call = "<methodCall><methodName>echo</methodName>" +
    "<params><param><value>hi</value></param></params></methodCall>";
  console.log(`Serving ${folder || "examples/public"} until Ctrl-C. Try:`);
  console.log(`  curl ${url}/${folder ? sampleOf(folder) : "hello.txt"}`);
  console.log(`  curl ${url}/RPC2 -d '${call}'`);
}

/** `deno task` runs in the folder of deno.json, and puts the user's own folder in INIT_CWD. */
function callersFolder(): string {
  const { state } = Deno.permissions.querySync({ name: "env", variable: "INIT_CWD" });
  return (state === "granted" && Deno.env.get("INIT_CWD")) || ".";
}

/** Returns the end of a curl command that fetches the headers of some file in the folder. */
function sampleOf(folder: string): string {
  for (const { name, isFile } of Deno.readDirSync(folder)) {
    if (!isFile || name.startsWith(".")) continue;
    // encodeURIComponent leaves these characters alone, but a shell would act on them.
    const percent = (character: string) => `%${character.charCodeAt(0).toString(16)}`;
    return `${encodeURIComponent(name).replace(/[!'()*]/g, percent)} --head`;
  }
  return "";
}

try {
  await start();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  Deno.exit(1);
}
