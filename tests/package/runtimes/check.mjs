// A test runner small enough for every runtime. It compares by JSON.
export const utf8 = (text) => new TextEncoder().encode(text);

export function equal(actual, expected) {
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== wanted) throw new Error(`got ${got?.slice(0, 300)}, not ${wanted?.slice(0, 300)}`);
}

export async function fails(call, pattern) {
  const error = await (async () => void await call())().catch((error) => error);
  if (!pattern.test(error?.message)) throw new Error(`got ${error}, not an error like ${pattern}`);
}

export async function all(records) {
  const list = [];
  for await (const record of records) list.push(record);
  return list;
}

/** Runs each check with the URL of the test's own service, and returns a line for each. */
export async function run(checks, url) {
  const lines = [];
  for (const [name, check] of Object.entries(checks)) {
    lines.push(
      await (async () => (await check(url), `ok ${name}`))().catch((error) =>
        `FAILED ${name}: ${error}`
      ),
    );
  }
  return lines.join("\n");
}
