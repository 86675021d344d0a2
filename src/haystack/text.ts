// Bytes 0x80 to 0x9f, where Windows-1252 differs from Latin-1. Node 20's TextDecoder gets them wrong.
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

const UTF8_OR_BYTE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

const MAX_MIXED = 256 << 10;

const strictUtf8 = new TextDecoder("utf-8", { fatal: true });

export interface DecodedText {
  readonly text: string;
  /** The bytes were no Unicode encoding, so they were read as Windows-1252. */
  readonly guessed: boolean;
}

/** Decodes UTF-8, UTF-16 or, failing those, Windows-1252. A byte-order mark is dropped. */
export function decodeText(bytes: Uint8Array): DecodedText {
  const utf16 = utf16Order(bytes);
  if (utf16) return { text: new TextDecoder(utf16).decode(bytes), guessed: false };
  try {
    return { text: strictUtf8.decode(bytes), guessed: false };
  } catch {
    return {
      text: legacyText(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)).replace(/^(?:\ufeff|ï»¿)/, ""),
      guessed: true,
    };
  }
}

const codeIn1252 = (byte: number): number => (byte >> 5 === 4 ? WINDOWS_1252.charCodeAt(byte - 0x80) : byte);

function legacyText(bytes: Buffer): string {
  const latin = bytes.length <= MAX_MIXED ? bytes.toString("latin1") : "";
  const runs = latin.match(UTF8_OR_BYTE) ?? [];
  // UTF-8 into which another editor has put a byte or two.
  if (runs.filter(({ length }) => length > 1).length * 2 >= Math.max(1, runs.length)) {
    return latin.replace(UTF8_OR_BYTE, (run) =>
      run.length > 1 ? Buffer.from(run, "latin1").toString() : String.fromCharCode(codeIn1252(run.charCodeAt(0))),
    );
  }
  const wide = new Uint16Array(bytes);
  for (let i = 0; i < wide.length; i++) wide[i] = codeIn1252(wide[i] as number);
  return Buffer.from(wide.buffer).toString("utf16le");
}

/** As `decodeText`, with line ends made LF and a DOS end-of-file mark dropped. */
export function decodeFile(bytes: Uint8Array): DecodedText {
  const { text, guessed } = decodeText(bytes);
  return { text: withLf(text.endsWith("\x1a") ? text.slice(0, -1) : text), guessed };
}

export function withLf(text: string): string {
  return text.replace(/\r\r\n|\r\n?/g, "\n");
}

function utf16Order(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  if (bytes.length < 4 || bytes.length % 2 !== 0) return undefined;
  // Without a mark, text that starts in ASCII shows its byte order by its zero bytes.
  if (bytes[0] && !bytes[1] && bytes[2] && !bytes[3]) return "utf-16le";
  if (!bytes[0] && bytes[1] && !bytes[2] && bytes[3]) return "utf-16be";
  return undefined;
}

/** Makes control characters visible, so that outside text cannot steer a terminal or forge a log line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (c) =>
    c === "\n" ? "\\n" : `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
