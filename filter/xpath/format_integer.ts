/** XPath's `format-integer`, with the patterns of digits that the engine ignores. */
import fontoxpath from "npm:fontoxpath@^3.34.0";

/** Optional digits (`#`), then required ones, with single separators between them: `#,##0`. */
const DIGIT_PATTERN = /^(?:#[^\p{L}\p{N}#;]?)*(?:\d[^\p{L}\p{N}#;]?)*\d$/u;

export function formatInteger(value: number | null, pattern: string): string {
  if (value === null) return "";
  if (!DIGIT_PATTERN.test(pattern)) {
    // Letters and Roman numerals are left to the engine.
    const call = "format-integer(xs:integer($value), $pattern)";
    return fontoxpath.evaluateXPathToString(call, null, null, { value, pattern });
  }
  const requiredDigits = pattern.match(/\d/g)!.length;
  const digits = BigInt(Math.abs(value)).toString().padStart(requiredDigits, "0");
  const separatorAt = separatorsOf(pattern);

  let text = "";
  for (let index = 0; index < digits.length; index++) {
    if (index > 0) text += separatorAt(digits.length - index);
    text += digits[index];
  }
  return value < 0 ? `-${text}` : text;
}

/** Returns a function that tells which separator, if any, has so many digits to its right. */
function separatorsOf(pattern: string): (position: number) => string {
  const separators = new Map<number, string>();
  let width = 0;
  for (const character of [...pattern].reverse()) {
    if (/[#\d]/.test(character)) width++;
    else separators.set(width, character);
  }
  const asWritten = (position: number) => separators.get(position) ?? "";
  if (separators.size === 0) return asWritten;

  // One separator at regular intervals goes on repeating to the left of the pattern.
  const [[interval, separator]] = separators;
  const repeating = (position: number) => position % interval === 0 ? separator : "";
  for (let position = 1; position < width; position++) {
    if (asWritten(position) !== repeating(position)) return asWritten;
  }
  return repeating;
}
