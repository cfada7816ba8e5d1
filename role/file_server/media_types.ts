/** Finds the Content-Type of a file from the extension of its name. */
import { lookup } from "npm:mrmime@^2.0.1";

/** Types that are common on sites and that `mrmime` lacks, since it has no `vnd.` or `x-` type. */
const EXTRA_TYPES: Readonly<Record<string, string>> = {
  "7z": "application/x-7z-compressed",
  apk: "application/vnd.android.package-archive",
  avi: "video/x-msvideo",
  bz2: "application/x-bzip2",
  crt: "application/x-x509-ca-cert",
  cur: "image/x-icon",
  docx: "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
  eot: "application/vnd.ms-fontobject",
  flac: "audio/flac",
  flv: "video/x-flv",
  ico: "image/vnd.microsoft.icon",
  kml: "application/vnd.google-earth.kml+xml",
  kmz: "application/vnd.google-earth.kmz",
  m3u8: "application/vnd.apple.mpegurl",
  m4v: "video/mp4",
  mkv: "video/matroska",
  odg: "application/vnd.oasis.opendocument.graphics",
  odp: "application/vnd.oasis.opendocument.presentation",
  ods: "application/vnd.oasis.opendocument.spreadsheet",
  odt: "application/vnd.oasis.opendocument.text",
  pem: "application/x-pem-file",
  ppt: "application/vnd.ms-powerpoint",
  pptx: "application/vnd.openxmlformats-officedocument.presentationml.presentation",
  psd: "image/vnd.adobe.photoshop",
  rar: "application/vnd.rar",
  rst: "text/x-rst",
  scss: "text/x-scss",
  srt: "application/x-subrip",
  tar: "application/x-tar",
  tgz: "application/gzip",
  vcf: "text/vcard",
  wmv: "video/x-ms-wmv",
  xls: "application/vnd.ms-excel",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
  xz: "application/x-xz",
  zst: "application/zstd",
};

/** `userTypes` are by extension, and are used as they are, with no charset added. */
export function mediaTypeOf(name: string, userTypes: ReadonlyMap<string, string>): string {
  const dot = name.lastIndexOf(".");
  const extension = dot > 0 ? name.slice(dot + 1).toLowerCase() : "";
  if (userTypes.has(extension)) return userTypes.get(extension)!;
  // The tables are plain objects, where a name such as "x.constructor" finds a function.
  const type: unknown = EXTRA_TYPES[extension] ?? lookup(extension);
  if (typeof type !== "string") return "application/octet-stream";
  // An XML document declares its own encoding, which a charset here would override.
  return type.startsWith("text/") && type !== "text/xml" ? `${type}; charset=utf-8` : type;
}
