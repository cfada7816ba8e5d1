/** A Prosody server on loopback, for the domain "localhost", with the accounts alice and bob. */
import { cert, key } from "./certificate.ts";
import { freePort, LOOPBACK, tempDir } from "./net.ts";
import { start } from "./process.ts";

/** The password of both accounts. */
export const PASSWORD = "pässword";

/**
 * Starts the server, which is stopped with the block that holds it. `port` needs STARTTLS, and
 * `webSocketUrl` (RFC 7395) counts as secure as it is. `settings` is more of its configuration.
 */
export async function startProsody(settings = "") {
  const dir = tempDir();
  const port = freePort();
  const httpPort = freePort();
  const account = `return { password = "${PASSWORD}" };`;
  const files = {
    "localhost.crt": cert,
    "localhost.key": key,
    "localhost/accounts/alice.dat": account,
    "localhost/accounts/bob.dat": account,
    "prosody.cfg.lua": `
      run_as_root = true
      data_path = "${dir.path}"
      certificates = "${dir.path}"
      log = { error = "*console" }
      modules_enabled = { "saslauth", "tls", "roster", "websocket" }
      modules_disabled = { "s2s", "s2s_auth_certs" }
      authentication = "internal_plain"

      interfaces = { "${LOOPBACK}" }
      c2s_ports = { ${port} }
      c2s_require_encryption = true

      http_interfaces = { "${LOOPBACK}" }
      http_ports = { ${httpPort} }
      https_ports = { }
      http_default_host = "localhost"
      consider_websocket_secure = true
      ${settings}
      VirtualHost "localhost"`,
  };
  Deno.mkdirSync(`${dir.path}/localhost/accounts`, { recursive: true });
  for (const [name, text] of Object.entries(files)) {
    Deno.writeTextFileSync(`${dir.path}/${name}`, text);
  }

  const server = start(["prosody", "-F", "--config", `${dir.path}/prosody.cfg.lua`]);
  await server.accepting({ hostname: LOOPBACK, port });
  await server.accepting({ hostname: LOOPBACK, port: httpPort });
  return {
    port,
    webSocketUrl: `ws://${LOOPBACK}:${httpPort}/xmpp-websocket`,
    /** The PEM file that a client must trust. */
    caFile: `${dir.path}/localhost.crt`,
    async [Symbol.asyncDispose]() {
      await server[Symbol.asyncDispose]();
      dir[Symbol.dispose]();
    },
  };
}
