import { fromJson } from "../../haystack/json-reader.ts";
import { toHayson } from "../../haystack/json-writer.ts";
import type { Unit } from "../../haystack/units.ts";
import { Quantity, type Tag, type Val } from "../../haystack/values.ts";
import type { HisVal } from "../../store/journal.ts";

/** A value as the store and upstream hold it: JSON, with the unit apart. */
export function toHisVal(val: Tag): HisVal {
  const bare = val instanceof Quantity ? val.val : val;
  return typeof bare === "number" && Number.isFinite(bare) ? bare : (toHayson(bare) as HisVal);
}

export function fromHisVal(stored: HisVal, unit: Unit | undefined): Val {
  const val = fromJson(stored);
  return typeof val === "number" && unit ? new Quantity(val, unit) : val;
}
