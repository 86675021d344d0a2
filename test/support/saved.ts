const utf16 = (text) => Buffer.from(text.replaceAll("\n", "\r\n"), "utf16le");

/** The bytes of a text, as editors and Windows save it. */
export const savedAs = {
  "with a BOM": (text) => Buffer.from(`\ufeff${text}`),
  "as UTF-16": (text) => utf16(`\ufeff${text}`),
  "as big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
  "as UTF-16 without a BOM": utf16,
  "as Windows-1252": (text) => Buffer.from(text, "latin1"),
  "with CRLF": (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  "with tabs": (text) => Buffer.from(text.replace(/^(?: {2})+/gm, (blanks) => "\t".repeat(blanks.length / 2))),
  "with trailing blanks": (text) => Buffer.from(text.replaceAll("\n", " \t\n")),
  "without a last line end": (text) => Buffer.from(text.trimEnd()),
};
