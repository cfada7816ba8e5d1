/**
 * Finds the encoding of a document (XML 1.0 §4.3.3 and appendix F), and checks its XML declaration.
 *
 * The declaration names the encoding, but is itself written in it. So the first bytes are looked at
 * first: they tell UTF-16 from the encodings that extend ASCII, which is enough to read the
 * declaration. A "unit" here is one byte, or two in UTF-16.
 *
 * A byte-order mark comes first in authority, then the caller's `encoding`, then the declaration.
 * With none of them the document is UTF-8.
 */
import { latin1, quote } from "../_bytes.ts";
import { BANG, GREATER, HYPHEN, isSpace, LESS } from "./chars.ts";
import { Fault } from "./error.ts";

/** What the start of a document says about it. */
export interface Prolog {
  /** A name that `TextDecoder` takes, or "iso-8859-1" or "us-ascii", which we decode ourselves. */
  encoding: string;
  /** The size of the byte-order mark, or 0. */
  bomBytes: number;
  hasDeclaration: boolean;
  /** The encoding as the declaration spells it. */
  declared?: string;
  standalone: boolean;
}

export interface SniffOptions {
  /** The encoding according to the transport or the user. Only a byte-order mark overrules it. */
  encoding?: string;
  /** White space may come before the XML declaration. */
  allowsLeadingSpace?: boolean;
}

const S = "[ \\t\\r\\n]";
const pseudoAttribute = (name: string, value: string) =>
  `${S}+${name}${S}*=${S}*("${value}"|'${value}')`;
// The XML declaration [23]. The encoding's name is checked apart, and only if it is used.
const DECLARATION = new RegExp(
  `^<\\?xml${pseudoAttribute("version", "1\\.[0-9]+")}` +
    `(?:${pseudoAttribute("encoding", "[\\w .:-]*")})?` +
    `(?:${pseudoAttribute("standalone", "(?:yes|no)")})?${S}*\\?>$`,
);
// The name of an encoding [81].
const ENCODING_NAME = /^[A-Za-z][\w.-]*$/;
/**
 * The names that Java, Python and iconv use, each with the name that `TextDecoder` uses. A name is
 * reduced to lower-case letters and digits before it is matched. Any other is tried unchanged.
 */
const ALIASES: readonly (readonly [RegExp, string])[] = [
  [/^(?:utf8(?:sig|mb4)?|u8|cp65001)$/, "utf-8"],
  [/^(?:(?:utf16|ucs2)le(?:bom)?|unicodelittle(?:unmarked)?)$/, "utf-16le"],
  [/^(?:(?:utf16|ucs2)be|unicodebig(?:unmarked)?)$/, "utf-16be"],
  [/^(?:utf16|u16|(?:iso10646)?ucs2|(?:cs)?unicode(?:feff|fffe)?)$/, "utf-16"],
  [/^(?:(?:us|cs)?ascii7?|us|ansix3419\d\d|(?:iso)?646(?:us)?|(?:cp|ibm)367)$/, "us-ascii"],
  [/^(?:iso)?8859(1[013-6]?|[2-9])(?:19[89]\d|200\d|fdis)?$/, "iso-8859-$1"],
  [/^(?:iso)?(?:latin1?|l1)$/, "iso-8859-1"],
  [/^(?:iso)?(?:latin|l)([2-4])$/, "iso-8859-$1"],
  [/^(?:iso)?(?:latin|l)([56])$/, "latin$1"],
  [/^(?:latin|l)7$/, "iso-8859-13"],
  [/^(?:latin|l)8$/, "iso-8859-14"],
  [/^(?:latin|l)[09]$/, "iso-8859-15"],
  [/^(?:latin|l)10$/, "iso-8859-16"],
  [/^(?:windows|win|cp|ms)?(125[0-8]|874)$/, "windows-$1"],
  [/^msansi$/, "windows-1252"],
  [/^(?:mscyrl|ansi1251)$/, "windows-1251"],
  [/^(?:tis620\d*|iso885911)$/, "windows-874"],
  [/^(?:cp|ibm)?866$/, "ibm866"],
  [/^koi8([ru])$/, "koi8-$1"],
  [/^mac(?:roman)?$/, "macintosh"],
  [/^mac(?:cyrillic|uk|ukraine|ukrainian)$/, "x-mac-cyrillic"],
  [/^(?:s(?:hift)?jis|mskanji|windows31j|(?:windows|cp|ms)?932)$/, "shift_jis"],
  [/^(?:eucjp|ujis)$/, "euc-jp"],
  [/^iso2022jp$/, "iso-2022-jp"],
  [/^(?:euckr|uhc|ksc5601(?:1987)?|ksx1001|(?:windows|cp|ms)?949)$/, "euc-kr"],
  [/^(?:euccn|gb2312(?:80|1980)?|(?:windows|mswin|cp|ms)?936)$/, "gbk"],
  [/^gb18030\d*$/, "gb18030"],
  [/^(?:big(?:5|five)(?:hkscs|tw)?|(?:windows|cp|ms)?950)$/, "big5"],
];

/**
 * Returns the canonical name of an encoding, or `undefined` if the runtime cannot decode it. The
 * name "utf-16" leaves the byte order open.
 */
export function encodingOf(label: string): string | undefined {
  if (label === "UTF-8" || label === "utf-8") return "utf-8";
  const bare = label.toLowerCase().replace(/^x[-_]|[^a-z0-9]/g, "");
  const alias = ALIASES.find(([pattern]) => pattern.test(bare));
  const name = alias ? bare.replace(...alias) : label;
  if (name === "utf-16" || name === "us-ascii" || name === "iso-8859-1") return name;
  try {
    const { encoding } = new TextDecoder(name);
    // `TextDecoder` maps every name of Latin-1 to Windows-1252. In XML they are different
    // encodings.
    return encoding === "windows-1252" && name !== encoding ? "iso-8859-1" : encoding;
  } catch {
    return undefined;
  }
}

/** Returns the size of one code unit. */
export function unitBytes(encoding: string): number {
  return encoding === "utf-16le" || encoding === "utf-16be" ? 2 : 1;
}

/** Returns the code unit at `at`, to compare with ASCII, or `undefined` if it is incomplete. */
export function unitAt(bytes: Uint8Array, at: number, encoding: string): number | undefined {
  if (at + unitBytes(encoding) > bytes.length) return undefined;
  if (encoding === "utf-16le") return bytes[at] | bytes[at + 1] << 8;
  return encoding === "utf-16be" ? bytes[at] << 8 | bytes[at + 1] : bytes[at];
}

/** Returns the offset after any white space at `at`. */
export function skipSpaceUnits(bytes: Uint8Array, at: number, encoding: string): number {
  while (isSpace(unitAt(bytes, at, encoding) ?? 0)) at += unitBytes(encoding);
  return at;
}

/** Tells what kind of markup starts at `at`, or returns `undefined` if more bytes are needed. */
export function classify(
  bytes: Uint8Array,
  at: number,
  encoding: string,
): "declaration" | "comment or instruction" | "other" | undefined {
  const width = unitBytes(encoding);
  // Compares the input with "<?xml" and one space, unit by unit.
  for (let index = 0; index < 6; index++) {
    const unit = unitAt(bytes, at + index * width, encoding);
    if (unit === undefined) return undefined;
    if (index === 1 && unit === BANG) {
      const third = unitAt(bytes, at + 2 * width, encoding);
      if (third === undefined) return undefined;
      return third === HYPHEN ? "comment or instruction" : "other";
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
  // Telling UTF-32 takes four bytes. But "<s>" is a whole stream start in three, and must not wait.
  const isOneByteTag = bytes[0] === LESS && bytes[1] > 0 && bytes[2] > 0;
  if (bytes.length < 4 && !isOneByteTag && !ended) return undefined;
  const [found, bomBytes] = detectByFirstBytes(bytes);
  const start = options.allowsLeadingSpace ? skipSpaceUnits(bytes, bomBytes, found) : bomBytes;
  const kind = classify(bytes, start, found);
  const text = kind === "declaration" ? declarationAt(bytes, start, found) : "";
  if ((kind === undefined || text === undefined) && !ended) return undefined;
  const match = text ? DECLARATION.exec(text) : undefined;
  if (match === null) {
    throw new Fault("SYNTAX", `the XML declaration ${quote(text!)} is malformed`, 0);
  }
  const declared = match?.[2]?.slice(1, -1);
  if (options.encoding === undefined && declared !== undefined && !ENCODING_NAME.test(declared)) {
    const reason = `the XML declaration is malformed: ${quote(declared)} cannot name an encoding`;
    throw new Fault("SYNTAX", reason, 0).withRemedy("encoding");
  }
  const external = bomBytes > 0 && options.encoding !== undefined ? found : options.encoding;
  return {
    encoding: reconcile(found, bomBytes > 0, external ?? declared),
    bomBytes,
    hasDeclaration: match !== undefined,
    declared,
    standalone: match?.[3]?.includes("yes") ?? false,
  };
}

/** Appendix F.1. "utf-8" with no byte-order mark stands for any encoding that extends ASCII. */
function detectByFirstBytes(bytes: Uint8Array): [encoding: string, bomBytes: number] {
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

/** Returns the text from `start` through the first ">", or `undefined` if there is none yet. */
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

/** Returns the encoding to use, or throws if `label` contradicts what the first bytes show. */
function reconcile(found: string, hasBom: boolean, label: string | undefined): string {
  const isUtf16 = found !== "utf-8";
  if (label === undefined) {
    if (!isUtf16 || hasBom) return found;
    throw wrongEncoding("the input is UTF-16 with no byte-order mark and no encoding declaration");
  }
  const declared = encodingOf(label);
  if (declared === undefined) {
    const fault = wrongEncoding(
      `the declared encoding ${quote(label)} is not known to this runtime`,
    );
    fault.unsupportedEncoding = label;
    throw fault;
  }
  if (declared === found || (isUtf16 && declared === "utf-16")) return found;
  if (!isUtf16 && !hasBom && !declared.startsWith("utf-16")) return declared;
  const evidence = hasBom
    ? `the byte-order mark says ${found.toUpperCase()}`
    : `the bytes are ${isUtf16 ? found.toUpperCase() : "not UTF-16"}`;
  throw wrongEncoding(`the encoding declaration is wrong: it says ${quote(label)} but ${evidence}`);
}

function wrongEncoding(reason: string): Fault {
  return new Fault("BAD_ENCODING", reason, 0).withRemedy("encoding");
}
