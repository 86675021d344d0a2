import { asBool, asDict, asFilter, asId, asInt, asOpts, isOn, wrongKind } from "../../axon/args.ts";
import { type Builtin, library } from "../../axon/builtin.ts";
import { Dict, Grid, isList, type Val } from "../../haystack/values.ts";
import { Diff } from "../../runtime/diff.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import { originOf } from "../../runtime/origin.ts";

const api = library("sys.api");
const hx = library("hx");

const BY_FILTER = { argModes: ["filter"] } as const;

function orMissing(rec: Dict | undefined, checked: Val, describe: () => string): Dict | null {
  if (!rec && asBool(checked, "checked")) throw new Error(`no record matches ${describe()}`);
  return rec ?? null;
}

const asDiff = (val: Val): Diff => (val instanceof Diff ? val : wrongKind(val, "what is committed", "made by diff()"));

export function recordFuncs(gateway: Gateway): Builtin[] {
  return [
    api(
      "read(filter, checked: true)",
      "One record that matches.",
      (_, filter, checked) =>
        orMissing(gateway.records.find(asFilter(filter), { limit: 1 })[0], checked, () => String(filter)),
      BY_FILTER,
    ),
    api(
      "readAll(filter, opts: null)",
      "A grid of the records that match.",
      (_, filter, opts) => {
        const limit = asOpts(opts).get("limit");
        return Grid.fromRows(
          gateway.records.find(asFilter(filter), limit === null ? {} : { limit: asInt(limit, "limit") }),
        );
      },
      BY_FILTER,
    ),
    api("readById(id, checked: true)", "The record with an id.", (_, id, checked) => {
      const wanted = id === null ? "" : asId(id, "id");
      return orMissing(gateway.records.get(wanted), checked, () => `id == @${wanted}`);
    }),
    hx(
      "readCount(filter)",
      "How many records match.",
      (_, filter) => gateway.records.find(asFilter(filter)).length,
      BY_FILTER,
    ),
    hx(
      "diff(orig, changes, flags: null)",
      "A change to a record. Flags: add, remove, transient, force.",
      (_, orig, changes, given) => {
        const opts = asOpts(given);
        const tags = changes === null ? Dict.EMPTY : asDict(changes, "changes");
        if (!isOn(opts, "add")) {
          return Diff.of(asDict(orig, "orig"), tags, {
            remove: isOn(opts, "remove"),
            transient: isOn(opts, "transient"),
            force: isOn(opts, "force"),
          });
        }
        if (orig !== null) throw new Error("a diff that adds a record takes null as orig");
        return Diff.add(tags);
      },
    ),
    hx(
      "commit(diffs)",
      "Applies one diff or a list of them, all or none, and gives the new records.",
      (cx, diffs) => {
        const results = gateway.records.commit(isList(diffs) ? diffs.map(asDiff) : [asDiff(diffs)], originOf(cx));
        return isList(diffs) ? results : (results[0] ?? null);
      },
      { admin: true },
    ),
    hx("isSteadyState()", "Whether the wait after the start is over.", () => gateway.steady),
  ];
}
