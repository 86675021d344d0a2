import zlib from "node:zlib";

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

export function tableCrc32(bytes: Uint8Array): number {
  let crc = -1;
  for (let i = 0; i < bytes.length; i++) crc = (TABLE[(crc ^ (bytes[i] as number)) & 0xff] as number) ^ (crc >>> 8);
  return ~crc >>> 0;
}

// zlib.crc32 came with Node 20.15, and the newest Node for armv7 is older.
const crc32: (bytes: Uint8Array) => number = zlib.crc32 ?? tableCrc32;

/** Puts a checksum in front: LevelDB does not verify its own on an ordinary read. */
export function frame(body: Buffer | string): Buffer {
  const framed = Buffer.allocUnsafe(4 + Buffer.byteLength(body));
  if (typeof body === "string") framed.write(body, 4);
  else body.copy(framed, 4);
  framed.writeUInt32LE(crc32(framed.subarray(4)));
  return framed;
}

/** Undefined if the value is damaged. */
export function unframe(framed: Buffer): Buffer | undefined {
  const body = framed.subarray(4);
  return framed.length >= 4 && framed.readUInt32LE() === crc32(body) ? body : undefined;
}
