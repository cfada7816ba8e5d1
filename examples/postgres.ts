// A PostgreSQL client. It starts TLS, logs in, runs each argument as a query, and prints the rows:
//
//   PGUSER=alice PGPASSWORD=… deno run -NRE examples/postgres.ts "select 1 as one"
//
// PGHOST, PGPORT and PGDATABASE say where to connect, and PGSSLROOTCERT names the PEM file of a
// private authority. It knows the login methods "trust" and "password", but not SCRAM or MD5.
//
// The reply to a query is many messages, of which the last says that the server is ready again. A
// notice may come at any time, even between two rows, and belongs to no reply.
import {
  type DecoderInput,
  defineFilter,
  encodeUint,
  type Filter,
  RequestClient,
  type RequestConnection,
  RequestError,
} from "../mod.ts";

const PROTOCOL_VERSION_3 = 196_608;
const SSL_REQUEST_CODE = 80_877_103;
const AUTHENTICATION_OK = 0;
const AUTHENTICATION_PASSWORD = 3;
/** The length of a value that is NULL: -1, read as unsigned. */
const NULL_LENGTH = 0xffff_ffff;

type ClientMessage =
  | { type: "sslRequest" }
  | { type: "startup"; user: string; database: string }
  | { type: "password"; password: string }
  | { type: "query"; sql: string }
  | { type: "terminate" };

type ServerMessage =
  | { type: "sslReply"; isAccepted: boolean }
  | { type: "authentication"; method: number }
  | { type: "columns"; names: string[] }
  | { type: "row"; values: (string | null)[] }
  | { type: "error" | "notice"; text: string }
  | { type: "ready" };

type Row = Record<string, string | null>;
type Connection = RequestConnection<ServerMessage, ClientMessage>;

// The filter: messages to bytes, and back.

/** Makes the filter of one connection. The reply to an SSLRequest is one bare byte, not a message. */
function makeFilter(): Filter<ServerMessage, ClientMessage> {
  let awaitsSslReply = false;
  return defineFilter({
    *decode(input): Generator<unknown, ServerMessage | undefined> {
      const tag = yield* input.text(1);
      if (awaitsSslReply) {
        awaitsSslReply = false;
        return { type: "sslReply", isAccepted: tag === "S" };
      }
      // The length counts its own four bytes.
      const length = yield* input.uint(4);
      return yield* input.within(length - 4, (body) => decodeBody(tag, body));
    },
    encode(message: ClientMessage) {
      if (message.type === "sslRequest") awaitsSslReply = true;
      return encodeMessage(message);
    },
  });
}

/** Returns `undefined` for a message that this client has no use for, which skips it. */
function* decodeBody(
  tag: string,
  body: DecoderInput,
): Generator<unknown, ServerMessage | undefined> {
  switch (tag) {
    case "R":
      return { type: "authentication", method: yield* body.uint(4) };
    case "T":
      return { type: "columns", names: yield* decodeColumnNames(body) };
    case "D":
      return { type: "row", values: yield* decodeValues(body) };
    case "E":
      return { type: "error", text: yield* decodeReport(body) };
    case "N":
      return { type: "notice", text: yield* decodeReport(body) };
    case "Z":
      return { type: "ready" };
  }
}

function* decodeColumnNames(body: DecoderInput): Generator<unknown, string[]> {
  const count = yield* body.uint(2);
  const names: string[] = [];
  while (names.length < count) {
    names.push(yield* body.until("\0"));
    const _tableAndType = yield* body.bytes(18);
  }
  return names;
}

function* decodeValues(body: DecoderInput): Generator<unknown, (string | null)[]> {
  const count = yield* body.uint(2);
  const values: (string | null)[] = [];
  while (values.length < count) {
    const length = yield* body.uint(4);
    values.push(length === NULL_LENGTH ? null : yield* body.text(length));
  }
  return values;
}

/** An error or a notice is a list of fields. Each starts with a letter, and an empty one ends it. */
function* decodeReport(body: DecoderInput): Generator<unknown, string> {
  const fields = new Map<string, string>();
  while (true) {
    const field = yield* body.until("\0");
    if (field === "") break;
    fields.set(field[0], field.slice(1));
  }
  const severity = fields.get("S");
  const message = fields.get("M");
  return `${severity}: ${message}`;
}

function encodeMessage(message: ClientMessage): (string | Uint8Array)[] {
  switch (message.type) {
    case "sslRequest":
      return withLength(encodeUint(SSL_REQUEST_CODE, 4));
    case "startup": {
      const { user, database } = message;
      const settings = Object.entries({ user, database, client_encoding: "UTF8" });
      const strings = [...settings.flat(), ""].map(encodeString);
      return withLength(encodeUint(PROTOCOL_VERSION_3, 4), ...strings);
    }
    case "password":
      return ["p", ...withLength(encodeString(message.password))];
    case "query":
      return ["Q", ...withLength(encodeString(message.sql))];
    case "terminate":
      return ["X", ...withLength()];
  }
}

function withLength(...fields: Uint8Array[]): Uint8Array[] {
  const length = fields.reduce((sum, field) => sum + field.length, 4);
  return [encodeUint(length, 4), ...fields];
}

function encodeString(text: string): Uint8Array {
  if (text.includes("\0")) throw new TypeError("Cannot send text that has a NUL character");
  return new TextEncoder().encode(`${text}\0`);
}

// The client: a login for each connection, and queries.

const { PGHOST = "localhost", PGPORT = "5432", PGSSLROOTCERT } = Deno.env.toObject();
const { PGUSER = "postgres", PGDATABASE = PGUSER, PGPASSWORD = "" } = Deno.env.toObject();
const caCerts = PGSSLROOTCERT ? [await Deno.readTextFile(PGSSLROOTCERT)] : [];

async function startTls(connection: Connection): Promise<void> {
  const reply = await connection.request({ type: "sslRequest" });
  if (reply.type !== "sslReply" || !reply.isAccepted) {
    throw new Error("The server does not offer TLS");
  }
  await connection.startTls({ caCerts });
}

async function logIn(connection: Connection): Promise<void> {
  const reply = await connection.requestAll(
    { type: "startup", user: PGUSER, database: PGDATABASE },
    { until: (message) => isReady(message) || isChallenge(message) },
  );
  const last = reply[reply.length - 1];
  if (last.type !== "authentication") return;
  if (last.method !== AUTHENTICATION_PASSWORD) {
    throw new Error(`Cannot log in by the server's method, number ${last.method}`);
  }
  await connection.requestAll({ type: "password", password: PGPASSWORD }, { until: isReady });
}

function isReady(message: ServerMessage): boolean {
  return message.type === "ready";
}

function isChallenge(message: ServerMessage): boolean {
  return message.type === "authentication" && message.method !== AUTHENTICATION_OK;
}

await using client = new RequestClient({
  hostname: PGHOST,
  port: Number(PGPORT),
  filter: makeFilter,
  isReply: (message) => message.type !== "notice",
  onRecord(message) {
    if ("text" in message) console.error(message.text);
  },
  async onConnect(connection) {
    await startTls(connection);
    await logIn(connection);
  },
});

async function query(sql: string): Promise<Row[]> {
  const reply = await client.requestAll({ type: "query", sql }, { until: isReady });
  const rows: Row[] = [];
  let names: string[] = [];
  for (const message of reply) {
    if (message.type === "error") throw new Error(message.text);
    if (message.type === "columns") names = message.names;
    if (message.type === "row") {
      rows.push(Object.fromEntries(names.map((name, index) => [name, message.values[index]])));
    }
  }
  return rows;
}

/** After a FATAL error the server closes at once, so its reason is in a reply that was cut short. */
function reasonOf(error: Error): string {
  const records = error instanceof RequestError ? error.records as ServerMessage[] : undefined;
  const last = records?.at(-1);
  return last?.type === "error" ? last.text : error.message;
}

// All the queries are written at once, and their replies come back in order.
const results = await Promise.allSettled(Deno.args.map(query));
for (const result of results) {
  if (result.status === "fulfilled") {
    console.log(JSON.stringify(result.value));
  } else {
    console.error(reasonOf(result.reason));
    Deno.exitCode = 1;
  }
}
// After a failure the connection may be gone, and `send` would make another.
if (Deno.exitCode === 0) await client.send({ type: "terminate" });
