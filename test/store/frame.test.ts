import fc from "fast-check";
import t from "tap";
import { tableCrc32 } from "../../src/haystack/crc.ts";
import { frame, unframe } from "../../src/store/frame.ts";

const SEED = { seed: 20_261, numRuns: 300 };

t.test("the checksum for old Nodes is the standard CRC-32", async (t) => {
  t.equal(tableCrc32(Buffer.from("123456789")), 0xcbf43926);
  t.equal(frame("123456789").readUInt32LE(), 0xcbf43926);
});

t.test("a framed value comes back, and any flipped bit is noticed", async (t) => {
  const property = fc.property(fc.uint8Array(), fc.nat(), (bytes, bit) => {
    const framed = frame(Buffer.from(bytes));
    if (!unframe(framed).equals(bytes)) return false;
    framed[(bit >> 3) % framed.length] ^= 1 << (bit & 7);
    return unframe(framed) === undefined;
  });
  t.doesNotThrow(() => fc.assert(property, SEED));
  t.equal(unframe(Buffer.from([0, 0])), undefined);
});
