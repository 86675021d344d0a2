import { fromJson, type Json } from "../../haystack/json-reader.ts";
import { kindOf, type Val } from "../../haystack/values.ts";

const DECIMAL = /^-?(?:0|[1-9]\d{0,14})(?:\.\d+)?$/;
/** Fields whose digits are a name. */
const IDENTIFIER = /version|firmware|hardware|serial|(?:^|[._])(?:sn|id|mac|eui|raw|model)$|Id$/i;
const BOOLS = new Map<Json, boolean>([
  ...["on", "true", "1"].map((word) => [word, true] as const),
  ...["off", "false", "0"].map((word) => [word, false] as const),
]);

/** The kind of a new point. Many codecs give numbers as text. */
export function kindFor(name: string, val: Json): string {
  return typeof val === "string" && DECIMAL.test(val) && !IDENTIFIER.test(name) ? "Number" : kindOf(fromJson(val));
}

/** A decoded value as the kind that its point has, where it plainly is one. */
export function asKind(val: Json, kind: string | undefined): Val {
  if (val === null) return null;
  if (kind === "Number" && typeof val === "string" && DECIMAL.test(val.trim())) return Number(val);
  if (kind === "Bool") return BOOLS.get(String(val).toLowerCase()) ?? fromJson(val);
  return kind === "Str" ? String(val) : fromJson(val);
}
