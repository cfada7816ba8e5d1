/** The encodings in which a message can be written, and how each is named and declared. */

/** An encoding that the `encoding` option can name. */
export interface Charset {
  /** Its name in a Content-Type header. */
  readonly name: "utf-8" | "iso-8859-1" | "us-ascii";
  /** The XML declaration that starts a message. */
  readonly declaration: string;
  /** Matches each character that has to be written as a reference. UTF-8 has none. */
  readonly unencodable?: RegExp;
}

/** XML with no declared encoding is UTF-8. */
const UNDECLARED_UTF_8: Charset = { name: "utf-8", declaration: '<?xml version="1.0"?>\n' };

const UTF_8: Charset = {
  name: "utf-8",
  declaration: '<?xml version="1.0" encoding="UTF-8"?>\n',
};

const LATIN_1: Charset = {
  name: "iso-8859-1",
  declaration: '<?xml version="1.0" encoding="ISO-8859-1"?>\n',
  // Many readers take the bytes 0x80 to 0x9F for Windows-1252, so those go as references too.
  unencodable: /[^\0-\x7f\xa0-\xff]/gu,
};

const ASCII: Charset = {
  name: "us-ascii",
  declaration: '<?xml version="1.0" encoding="US-ASCII"?>\n',
  unencodable: /[^\0-\x7f]/gu,
};

/** Looks up the `encoding` option, in any letter case, or throws a `RangeError`. */
export function charsetNamed(name: string | undefined): Charset {
  if (name === undefined) return UNDECLARED_UTF_8;
  switch (String(name).toLowerCase()) {
    case "utf-8":
      return UTF_8;
    case "iso-8859-1":
    case "latin1":
      return LATIN_1;
    case "us-ascii":
      return ASCII;
    default:
      throw new RangeError(
        `Cannot use "${name}" as "encoding": ` +
          'it must be "utf-8", "iso-8859-1" (or "latin1") or "us-ascii"',
      );
  }
}
