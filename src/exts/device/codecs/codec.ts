import type { JsonObject } from "../../../haystack/json-reader.ts";

/** Both functions throw on what they cannot do. */
export interface Codec {
  decode(bytes: Buffer, port: number, ts: number): JsonObject;
  /** Undefined if it only decodes. */
  encode(object: JsonObject, port: number): { bytes: Buffer; port: number } | undefined;
}
