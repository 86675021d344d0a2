import { equals } from "../../haystack/compare.ts";
import { Filter } from "../../haystack/filter.ts";
import { findUnit } from "../../haystack/units.ts";
import { Dict, MARKER, REMOVE, Ref } from "../../haystack/values.ts";
import { readZincValue } from "../../haystack/zinc-reader.ts";
import { toZinc } from "../../haystack/zinc-writer.ts";
import { Diff } from "../../runtime/diff.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import { Table } from "../../store/table.ts";
import { LOCAL } from "../mqtt/tags.ts";
import { childId, idPart } from "../template/ids.ts";
import { templateExt } from "../template/index.ts";
import { instantiate } from "../template/records.ts";
import { cleanKey } from "../template/tables.ts";
import type { Field, Format, Report } from "./format.ts";
import type { DiscoverTags } from "./tags.ts";
import { kindFor } from "./values.ts";

const MAX_NAME = 200;
const DEVICES = Filter.parse("deviceKey");

const short = (text: string | undefined): string | undefined => text?.slice(0, MAX_NAME);

/** The records of devices and their points. It adds what is missing, and never undoes what a user changed. */
export class Registry {
  /** Ids by `deviceKey`. */
  private readonly byKey = new Map<string, Set<string>>();
  private readonly keys = new Map<string, string>();
  /** What its template last gave each record, in Zinc. */
  private applied = new Map<string, string>();
  private readonly table: Table<string>;

  constructor(private readonly gateway: Gateway) {
    this.table = new Table(gateway.store, "templated");
  }

  /** `changed` hears of each device that comes, changes or goes. */
  async open(changed: (id: string, device: Dict | undefined) => void): Promise<() => void> {
    this.applied = await this.table.all();
    return this.gateway.records.follow(DEVICES, (id, device) => {
      const old = this.keys.get(id) ?? "";
      if (this.byKey.get(old)?.delete(id) && this.byKey.get(old)?.size === 0) this.byKey.delete(old);
      this.keys.delete(id);
      if (device) {
        const key = cleanKey(String(device.get("deviceKey")));
        this.keys.set(id, key);
        this.byKey.set(key, (this.byKey.get(key) ?? new Set<string>()).add(id));
      }
      changed(id, device);
    });
  }

  get size(): number {
    return this.keys.size;
  }

  all(): Dict[] {
    return [...this.keys.keys()].flatMap((id) => this.gateway.records.get(id) ?? []);
  }

  /** An EUI is the same device whichever server tells of it. A name is so only within its format. */
  find({ key, eui }: Report, format: string): Dict | undefined {
    const candidates = [cleanKey(key), eui ?? ""]
      .flatMap((each) => [...(this.byKey.get(each) ?? [])])
      .flatMap((id) => this.gateway.records.get(id) ?? []);
    return candidates.find(
      (device) =>
        (device.str("deviceFormat") ?? format) === format || /^[\da-f]{16}$/.test(String(device.get("deviceKey"))),
    );
  }

  idFor({ key }: Report, { idPrefix }: Format): string {
    const id = idPart(idPrefix + key, 40);
    const taken = this.gateway.records.get(id);
    // A device must not make itself part of a record that is something else.
    return taken &&
      (taken.has("point") ||
        taken.has("conn") ||
        taken.has("mqttConn") ||
        taken.has("site") ||
        taken.has("taskExpr") ||
        taken.has("deviceKey"))
      ? idPart(`${id} device`, 40)
      : id;
  }

  /** Makes the device's record, or brings what the format knows of it up to date. */
  describe(id: string, report: Report, source: Dict, tags: DiscoverTags): Dict | undefined {
    const own = Dict.of({
      device: MARKER,
      dis: short(report.name ?? report.key),
      deviceKey: report.key,
      siteRef: tags.siteRef === undefined ? null : new Ref(tags.siteRef),
    });
    const learnt = Dict.of({
      deviceFormat: tags.discover,
      deviceModel: short(report.model),
      deviceEui: report.eui,
      deviceRoute: report.route?.slice(0, 1000),
      discoverRef: source.get("id"),
    });
    return this.ensure(id, own, learnt);
  }

  pointsOf(deviceId: string): Dict[] {
    return this.gateway.records
      .find(new Filter({ op: "==", path: ["deviceRef"], val: new Ref(deviceId) }))
      .filter((rec) => rec.has("deviceField"));
  }

  /** Undefined if the user has put it in the trash. */
  addPoint(device: Dict, name: string, { val, unit, writable }: Field, connId: string): Dict | undefined {
    const deviceId = device.refId("id") ?? "";
    const kind = kindFor(name, val);
    const tags = Dict.of({
      point: MARKER,
      [writable ? "cmd" : "sensor"]: MARKER,
      writable: writable ? MARKER : null,
      cur: MARKER,
      his: MARKER,
      hisCollectAll: MARKER,
      kind,
      unit: kind === "Number" && unit ? findUnit(unit)?.symbol : null,
      navName: short(name),
      disMacro: "$deviceRef $navName",
      deviceField: name,
      deviceRef: new Ref(deviceId),
      siteRef: device.get("siteRef"),
      equipRef: device.has("equip") ? new Ref(deviceId) : device.get("equipRef"),
      mqttConnRef: connId === LOCAL ? null : new Ref(connId),
    });
    return this.ensure(childId(deviceId, name), tags, Dict.EMPTY);
  }

  /** `initial` is given once, and `current` is kept up to date. */
  private ensure(id: string, initial: Dict, current: Dict): Dict | undefined {
    const { records } = this.gateway;
    const rec = records.layers(id)?.persistent;
    if (!rec) records.commit([Diff.add(initial.merge(current).with("id", new Ref(id)))]);
    else {
      const fresh =
        rec.has("deviceFormat") || rec.has("deviceField") ? [] : [...initial].filter(([name]) => !rec.has(name));
      const changes = [...fresh, ...[...current].filter(([name, val]) => !equals(rec.get(name), val))];
      if (changes.length > 0) records.commit([Diff.forced(id, Dict.from(changes))]);
    }
    return records.get(id);
  }

  /** Sets the tags that the template has changed since it was last applied. Throws if it is wrong. */
  applyTemplate(device: Dict, path: string): void {
    const { records, config } = this.gateway;
    const id = device.refId("id") ?? "";
    if (config.records.get(id)?.tags.has("template")) return;
    const { own, children } = instantiate(
      this.gateway.ext(templateExt).loader,
      path,
      records.layers(id)?.persistent ?? device,
      `@${id}`,
    );
    const made = [own.with("id", new Ref(id)), ...children].map((tags) => ({
      id: tags.refId("id") ?? "",
      tags: tags.with("id", null),
    }));
    const diffs = made.flatMap(({ id: each, tags }) => {
      const [zinc, rec] = [this.applied.get(each), records.layers(each)?.persistent];
      const before = zinc === undefined ? Dict.EMPTY : (readZincValue(zinc) as Dict);
      if (!rec) return Diff.add(tags.with("id", new Ref(each)));
      const changed = [...tags].filter(([name, val]) => !equals(before.get(name), val) && !equals(rec.get(name), val));
      const dropped = [...before]
        .filter(([name, val]) => !tags.has(name) && equals(rec.get(name), val))
        .map(([name]) => [name, REMOVE] as const);
      // A point that discovery made logs everything, until its template says how to collect.
      const collects =
        zinc === undefined && !tags.has("hisCollectAll") && tags.names().some((name) => name.startsWith("hisCollect"));
      const changes = Dict.from([...changed, ...dropped, ...(collects ? [["hisCollectAll", REMOVE] as const] : [])]);
      return changes.size > 0 ? Diff.forced(each, changes) : [];
    });
    if (diffs.length > 0) records.commit(diffs);
    for (const { id: each, tags } of made) {
      const zinc = toZinc(tags, false);
      if (this.applied.get(each) !== zinc) this.table.set(each, zinc);
      this.applied.set(each, zinc);
    }
  }
}
