// Saved files against libxml2: their canonical form differs from the original's by the edit alone.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { parseXml, stringifyXml } from "../../mod.ts";
import { latin1, utf8 } from "../support/bytes.ts";

const canonical = (input) =>
  execFileSync("xmllint", ["--nonet", "--c14n", "-"], { input, stdio: "pipe" }).toString();

const FILES = {
  "a pom in Latin-1 with CRLF": latin1(
    `<?xml version="1.0" encoding="ISO-8859-1"?>\r\n<!-- Andr\xe9 -->\r\n<project xmlns="urn:pom"\r\n` +
      `  edit="old">\r\n  <!-- why -->\r\n  <name>Caf\xe9 &amp; more</name>\r\n</project>\r\n`,
  ),
  "an SVG with entities, defaults and CDATA": utf8(
    `<?xml-stylesheet href="a.css"?><!DOCTYPE svg [<!ENTITY ns "urn:svg"><!ENTITY dot "<g/>">` +
      `<!ATTLIST g fill CDATA "red">]><svg xmlns='&ns;' edit='old'>&dot;<g d="M 0\n1&#10;"/>` +
      `<style><![CDATA[a > b {}]]></style><text xml:space="preserve"> a <?p d?></text></svg><!--end-->`,
  ),
  "a plist": utf8(
    `<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "none.dtd">\n` +
      `<plist edit="old">\n<dict>\n\t<key>A</key>\n\t<string></string>\n</dict>\n</plist>\n`,
  ),
};

for (const [name, bytes] of Object.entries(FILES)) {
  Deno.test(`xmllint sees only the edit in ${name}`, () => {
    const root = parseXml(bytes, { preserve: true }).setAttribute("edit", "né");
    assert.equal(canonical(utf8(stringifyXml(root))), canonical(bytes).replace('"old"', '"né"'));
  });
}
