// The example program, against curl, strace and Python.
import assert from "node:assert/strict";
import { pattern } from "../support/bytes.ts";
import { tempDir } from "../support/net.ts";
import { DENO, output, start } from "../support/process.ts";

const urlIn = (line) => new URL(/http:\S+/.exec(line)[0]).origin;

for (const flags of [["--allow-ffi"], []]) {
  Deno.test(`curl gets 200 MB byte for byte, ${flags[0] ? "by sendfile" : "with no FFI and no prompt"}`, async () => {
    using dir = tempDir();
    const [file, trace] = [`${dir.path}/größe 東京.bin`, `${dir.path}/.trace`];
    Deno.writeFileSync(file, pattern(200_000_000));
    // With -D the server stays our own child, and strace ends with it.
    const strace = ["strace", "-D", "-f", "--seccomp-bpf", "-e", "trace=sendfile", "-o", trace];
    await using server = start([
      ...strace,
      DENO,
      "run",
      "--allow-net",
      "--allow-read",
      ...flags,
      "examples/server.ts",
      dir.path,
      "--port",
      0,
    ]);
    await server.line();
    await output([
      "curl",
      "-sSf",
      "-o",
      `${dir.path}/copy`,
      `${urlIn(await server.line())}/${encodeURIComponent("größe 東京.bin")}`,
    ]);
    await output(["cmp", file, `${dir.path}/copy`]);
    await server.kill("SIGINT");
    assert.equal(await server.err, "");
    const sent = [...Deno.readTextFileSync(trace).matchAll(/sendfile.* = (\d+)$/gm)].reduce(
      (sum, [, size]) => sum + +size,
      0,
    );
    assert.ok(flags[0] ? sent > 180_000_000 : sent === 0, `${sent} bytes went by sendfile`);
  });
}

Deno.test("the two printed lines work as pasted, and Python gets every type back unchanged", async () => {
  await using server = start([DENO, "task", "--quiet", "start", "--port", 0]);
  await server.line();
  const lines = [await server.line(), await server.line()];
  assert.equal(await output(["sh", "-c", lines[0]]), "Hello from Wheelhouse.\n");
  assert.match(await output(["sh", "-c", lines[1]]), /<string>hi<\/string>/);
  const script = `
import datetime, sys, xmlrpc.client
proxy = xmlrpc.client.ServerProxy(sys.argv[1], allow_none=True, use_builtin_types=True)
values = [0, 1, -2**31, True, False, 2.0, -0.0, 1.5e-300, 1e300, "", " 42 ", "é<&>🙂\\n", b"", bytes(range(256)),
          datetime.datetime(1998, 7, 17, 14, 8, 55), None, [], {}, {"__proto__": [1, {"x": 3.0}]}]
for value in values + [values]:
    assert repr(proxy.echo(value)) == repr(value), value
print(len(values))`;
  assert.equal(await output(["python3", "-c", script, `${urlIn(lines[0])}/RPC2`]), "19\n");
});
