/** Chooses among the precompressed copies of a file, by Accept-Encoding (RFC 9110 §12.5.3). */
import { listOf } from "../../filter/http/grammar.ts";

export interface Coding {
  /** Its name in Accept-Encoding and Content-Encoding. */
  readonly name: string;
  /** What is added to a file's name to name its copy in this coding. */
  readonly extension: string;
}

/** In the order of preference for a client that has none. */
const CODINGS: readonly Coding[] = [
  { name: "br", extension: ".br" },
  { name: "zstd", extension: ".zst" },
  { name: "gzip", extension: ".gz" },
];

/** RFC 9110 §12.4.2, in lower case. */
const WEIGHTED_CODING = /^([^\s;]+)(?:\s*;\s*q=(0(?:\.\d*)?|1(?:\.0*)?))?$/;

/**
 * Returns the codings that the client likes at least as well as the file itself, the best first.
 * A client that sends no Accept-Encoding gets none, since most such clients decode nothing.
 */
export function acceptedCodings(acceptEncoding: string | null): Coding[] {
  const weights = new Map<string, number>();
  for (const member of listOf(acceptEncoding)) {
    const [, name, weight = "1"] = WEIGHTED_CODING.exec(member) ?? [];
    // §8.4.1.3: "x-gzip" is an old name for gzip.
    if (name !== undefined) weights.set(name === "x-gzip" ? "gzip" : name, Number(weight));
  }
  const weightOf = (name: string) => weights.get(name) ?? weights.get("*") ?? 0;
  return CODINGS
    .filter(({ name }) => weightOf(name) > 0 && weightOf(name) >= weightOf("identity"))
    .sort((one, other) => weightOf(other.name) - weightOf(one.name));
}
