import { equals } from "../../haystack/compare.ts";
import { toStr } from "../../haystack/display.ts";
import { Filter } from "../../haystack/filter.ts";
import { readJson } from "../../haystack/json-reader.ts";
import { parseNum } from "../../haystack/numbers.ts";
import { decodeText } from "../../haystack/text.ts";
import { DateTime } from "../../haystack/time.ts";
import { convert, type Unit, unitOf } from "../../haystack/units.ts";
import {
  Bytes,
  Grid,
  isList,
  type List,
  MARKER,
  magnitude,
  NA,
  REMOVE,
  unitIn,
  type Val,
  withUnit,
} from "../../haystack/values.ts";
import { getItem, trapTag } from "../access.ts";
import { asBool, asDict, asFn, asNum, asOpts, asStr, isOn, wrongKind } from "../args.ts";
import { library } from "../builtin.ts";
import { andThen, mapInTurn } from "../eventual.ts";

const func = library("axon");
const io = library("hx.io");

const itemsOf = (val: Val): List =>
  val instanceof Grid ? val.rows : isList(val) ? val : wrongKind(val, "val", "a List or a Grid");
const unitFrom = (val: Val): Unit | null => (typeof val === "string" ? unitOf(val) : unitIn(asNum(val, "unit")));
const textOf = (handle: Val): string =>
  handle instanceof Bytes ? decodeText(handle.data).text : asStr(handle, "the handle");

/** Runs `read`; unchecked, a failure gives null. */
export function checking(checked: Val, read: () => Val): Val {
  try {
    return read();
  } catch (err) {
    if (asBool(checked, "checked")) throw err;
    return null;
  }
}

export const coreFuncs = [
  func("marker()", "The marker value.", () => MARKER),
  func("removeMarker()", "The value that removes a tag.", () => REMOVE),
  func("na()", "The value for not available.", () => NA),
  func("equals(a, b)", "Whether two values are the same, at every depth.", (_, a, b) => equals(a, b)),
  func("get(val, key)", "An item, a slice or a tag.", (_, val, key) => getItem(val, key)),
  func("trap(val, name)", "A tag that must be there.", (cx, val, name) => trapTag(cx, val, asStr(name, "name"))),
  func("has(val, name)", "Whether a dict has a tag.", (_, val, name) => asDict(val, "val").has(asStr(name, "name"))),
  func(
    "size(val)",
    "The number of characters, items or rows.",
    (_, val) => (typeof val === "string" ? val : itemsOf(val)).length,
  ),
  func("each(val, fn)", "Calls fn with each item and its index.", (cx, val, fn) =>
    andThen(
      mapInTurn(itemsOf(val), (item, i) => asFn(fn, "fn").call(cx, [item, i])),
      () => null,
    ),
  ),
  func("toStr(val)", "A value as text.", (_, val) => toStr(val)),
  func("now()", "The present time in the gateway's zone.", ({ host }) => new DateTime(host.now(), host.tz)),
  func("parseNumber(val, checked: true)", "Reads a number with an optional unit.", (_, val, checked) =>
    checking(checked, () => parseNum(asStr(val, "val"))),
  ),
  func("parseFilter(val, checked: true)", "Reads a filter.", (_, val, checked) =>
    checking(checked, () => Filter.parse(asStr(val, "val"))),
  ),
  func("as(val, unit)", "Gives a number another unit, without converting.", (_, val, unit) =>
    val === null ? null : withUnit(magnitude(asNum(val, "val")), unitFrom(unit)),
  ),
  func("to(val, unit)", "Converts a number to another unit.", (_, val, unit) => {
    if (val === null) return null;
    const [num, to] = [asNum(val, "val"), unitFrom(unit)];
    return withUnit(typeof num === "number" || !to ? magnitude(num) : convert(num.val, num.unit, to), to);
  }),
  io("ioReadStr(handle)", "A payload as text.", (_, handle) => textOf(handle), { admin: true }),
  io(
    "ioReadJson(handle, opts: null)",
    "Reads JSON. The option safeNames turns keys into tag names.",
    (_, handle, opts) =>
      readJson(textOf(handle), { safeNames: isOn(asOpts(opts), "safeNames"), v3: isOn(asOpts(opts), "v3") }),
    { admin: true },
  ),
];
