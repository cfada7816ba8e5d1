/** Finding the encoding of a document (§4.3.3 and appendix F), and its XML declaration. */
import { latin1, quote } from "../_bytes.ts";
import { GREATER, isSpace } from "./chars.ts";
import { Fault } from "./error.ts";

export interface Prolog {
  /** A name of the Encoding Standard, or "iso-8859-1" or "us-ascii", which it does not know. */
  encoding: string;
  /** The size of the byte-order mark. */
  markBytes: number;
  hasDeclaration: boolean;
  standalone: boolean;
}

export interface SniffOptions {
  /** The encoding according to the transport. Only a byte-order mark overrules it. */
  encoding?: string;
  /** White space may come before the XML declaration. */
  lenient: boolean;
}

const S = "[ \\t\\r\\n]";
const pseudoAttribute = (name: string, value: string) =>
  `${S}+${name}${S}*=${S}*("${value}"|'${value}')`;
// [23]
const DECLARATION = new RegExp(
  `^<\\?xml${pseudoAttribute("version", "1\\.[0-9]+")}` +
    `(?:${pseudoAttribute("encoding", "[A-Za-z][\\w.-]*")})?` +
    `(?:${pseudoAttribute("standalone", "(?:yes|no)")})?${S}*\\?>$`,
);
const PLAIN_DECLARATION = '<?xml version="1.0"?>';
const PLAIN_PROLOG: Prolog = {
  encoding: "utf-8",
  markBytes: 0,
  hasDeclaration: true,
  standalone: false,
};
const ALIASES: Readonly<Record<string, string>> = {
  "latin-1": "latin1",
  "latin-9": "iso-8859-15",
  "cp932": "shift_jis",
  "cp936": "gbk",
  "cp949": "euc-kr",
  "cp950": "big5",
  "cp874": "windows-874",
  "utf16": "utf-16",
  "macroman": "macintosh",
};

function encodingOf(label: string): string {
  const name = label.toLowerCase();
  if (name === "utf-8") return name;
  let encoding: string;
  try {
    encoding = new TextDecoder(Object.hasOwn(ALIASES, name) ? ALIASES[name] : name).encoding;
  } catch {
    throw new Fault("BAD_ENCODING", `the declared encoding ${quote(label)} is not known`);
  }
  // The web reads these two as Windows-1252. XML means what it says.
  if (encoding !== "windows-1252" || name.includes("1252")) return encoding;
  return /ascii|ansi/.test(name) ? "us-ascii" : "iso-8859-1";
}

export function unitBytes(encoding: string): number {
  return encoding === "utf-16le" || encoding === "utf-16be" ? 2 : 1;
}

/** The code unit at `at`, or `undefined` if it is not all there. It is right for ASCII only. */
export function unitAt(bytes: Uint8Array, at: number, encoding: string): number | undefined {
  if (at + unitBytes(encoding) > bytes.length) return undefined;
  if (encoding === "utf-16le") return bytes[at] | bytes[at + 1] << 8;
  return encoding === "utf-16be" ? bytes[at] << 8 | bytes[at + 1] : bytes[at];
}

export function skipSpaceUnits(bytes: Uint8Array, at: number, encoding: string): number {
  while (isSpace(unitAt(bytes, at, encoding) ?? 0)) at += unitBytes(encoding);
  return at;
}

/** What stands at `at`, or `undefined` if it is too early to say. */
export function classify(
  bytes: Uint8Array,
  at: number,
  encoding: string,
): "declaration" | "comment or instruction" | "other" | undefined {
  const width = unitBytes(encoding);
  for (let index = 0; index < 6; index++) {
    const unit = unitAt(bytes, at + index * width, encoding);
    if (unit === undefined) return undefined;
    if (index === 1 && unit === 0x21) {
      const third = unitAt(bytes, at + 2 * width, encoding);
      return third === undefined ? undefined : third === 0x2d ? "comment or instruction" : "other";
    }
    if (index < 5 ? unit !== "<?xml".charCodeAt(index) : !isSpace(unit)) {
      return index < 2 ? "other" : "comment or instruction";
    }
  }
  return "declaration";
}

/** Reads the start of a document, or returns `undefined` if more of it is needed. */
export function sniff(
  bytes: Uint8Array,
  options: SniffOptions,
  ended: boolean,
): Prolog | undefined {
  if (bytes.length < 4 && !ended) return undefined;
  const [found, markBytes] = signature(bytes);
  if (options.encoding === undefined && hasPlainDeclaration(bytes)) return PLAIN_PROLOG;
  const start = options.lenient ? skipSpaceUnits(bytes, markBytes, found) : markBytes;
  const kind = classify(bytes, start, found);
  const text = kind === "declaration" ? declarationAt(bytes, start, found) : "";
  if ((kind === undefined || text === undefined) && !ended) return undefined;
  const match = text ? DECLARATION.exec(text) : undefined;
  if (match === null) {
    throw new Fault("SYNTAX", `the XML declaration ${quote(text!)} is malformed`, 0);
  }
  const external = markBytes > 0 && options.encoding !== undefined ? found : options.encoding;
  return {
    encoding: reconcile(found, markBytes > 0, external ?? match?.[2]?.slice(1, -1)),
    markBytes,
    hasDeclaration: match !== undefined,
    standalone: match?.[3]?.includes("yes") ?? false,
  };
}

/** What nearly every XML-RPC message starts with. A small call spent a twentieth of its time here. */
function hasPlainDeclaration(bytes: Uint8Array): boolean {
  let at = 0;
  while (at < PLAIN_DECLARATION.length && bytes[at] === PLAIN_DECLARATION.charCodeAt(at)) at++;
  return at === PLAIN_DECLARATION.length;
}

function signature(bytes: Uint8Array): [encoding: string, markBytes: number] {
  const first = bytes[0] << 8 | bytes[1];
  if (bytes.length >= 4 && (first === 0 || (bytes[2] | bytes[3]) === 0)) {
    throw new Fault("BAD_ENCODING", "the input is UTF-32 or binary: save it as UTF-8", 0);
  }
  if (first === 0xefbb && bytes[2] === 0xbf) return ["utf-8", 3];
  if (first === 0xfffe) return ["utf-16le", 2];
  if (first === 0xfeff) return ["utf-16be", 2];
  if (bytes.length < 2) return ["utf-8", 0];
  return [first === 0x3c00 ? "utf-16le" : first === 0x003c ? "utf-16be" : "utf-8", 0];
}

function declarationAt(bytes: Uint8Array, start: number, encoding: string): string | undefined {
  if (encoding === "utf-8") {
    const end = bytes.indexOf(GREATER, start);
    return end < 0 ? undefined : latin1(bytes, start, end + 1);
  }
  for (let at = start, unit; (unit = unitAt(bytes, at, encoding)) !== undefined; at += 2) {
    if (unit === GREATER) return new TextDecoder(encoding).decode(bytes.subarray(start, at + 2));
  }
  return undefined;
}

/** The first bytes and the declared name must tell the same story. */
function reconcile(found: string, hasMark: boolean, label: string | undefined): string {
  const isWide = found !== "utf-8";
  if (label === undefined) {
    if (!isWide || hasMark) return found;
    const reason = "the input is UTF-16 with no byte-order mark and no encoding declaration";
    throw new Fault("BAD_ENCODING", reason, 0);
  }
  const declared = encodingOf(label);
  const agrees = isWide
    ? declared === found || (unitBytes(declared) === 2 && !/[lb]e$/i.test(label))
    : declared === found || (unitBytes(declared) === 1 && !hasMark);
  if (agrees) return isWide ? found : declared;
  const evidence = hasMark
    ? `the byte-order mark says ${found.toUpperCase()}`
    : `the bytes are ${isWide ? found.toUpperCase() : "not UTF-16"}`;
  const reason = `the encoding declaration is wrong: it says ${quote(label)} but ${evidence}`;
  throw new Fault("BAD_ENCODING", reason, 0);
}
