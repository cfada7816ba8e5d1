/** A PostgreSQL server on loopback that takes only TLS connections with a password. */
import { cert, key } from "./certificate.ts";
import { freePort, LOOPBACK, tempDir } from "./net.ts";
import { output, run, start } from "./process.ts";

/** Debian keeps the programs off the PATH, in a folder for each version. */
function programFolder() {
  const versions = [...Deno.readDirSync("/usr/lib/postgresql")].map(({ name }) => Number(name));
  return `/usr/lib/postgresql/${Math.max(...versions)}/bin`;
}

/** The server refuses to run as root. */
async function account() {
  if (Deno.uid() !== 0) return {};
  const [uid, gid] = await Promise.all(["-u", "-g"].map((id) => output(["id", id, "postgres"])));
  return { uid: Number(uid), gid: Number(gid) };
}

/** Starts the server, which is stopped with the block that holds it. `env` is for its clients. */
export async function startPostgres() {
  const dir = tempDir();
  const programs = programFolder();
  const owner = await account();
  const port = freePort();
  const password = "pässword";

  const files = { cert, key, password, hba: `hostssl all all ${LOOPBACK}/32 password\n` };
  for (const [name, text] of Object.entries(files)) {
    Deno.writeTextFileSync(`${dir.path}/${name}`, text, { mode: 0o600 });
  }
  for (const name of ["", ...Object.keys(files)]) {
    Deno.chownSync(`${dir.path}/${name}`, owner.uid ?? null, owner.gid ?? null);
  }

  const options = { ...owner, cwd: dir.path };
  const initOptions = ["--username=alice", "--pwfile=password", "--encoding=UTF8", "--no-locale"];
  await output([`${programs}/initdb`, "--no-sync", ...initOptions, "data"], options);

  const settings = {
    listen_addresses: LOOPBACK,
    port,
    unix_socket_directories: "",
    hba_file: `${dir.path}/hba`,
    ssl: "on",
    ssl_cert_file: `${dir.path}/cert`,
    ssl_key_file: `${dir.path}/key`,
    fsync: "off",
  };
  const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  const server = start([`${programs}/postgres`, "-D", "data", ...flags], options);
  await server.accepting({ hostname: LOOPBACK, port });
  // It listens before it is ready, and until then turns clients away with the status 1.
  const probe = [`${programs}/pg_isready`, "--host", LOOPBACK, "--port", port];
  while ((await run(probe)).code === 1);

  return {
    env: {
      PGHOST: "localhost",
      PGPORT: `${port}`,
      PGUSER: "alice",
      PGPASSWORD: password,
      PGDATABASE: "postgres",
      PGSSLROOTCERT: `${dir.path}/cert`,
    },
    async [Symbol.asyncDispose]() {
      await server[Symbol.asyncDispose]();
      dir[Symbol.dispose]();
    },
  };
}
