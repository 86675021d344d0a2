import { messageOf } from "../../haystack/errors.ts";
import { Filter } from "../../haystack/filter.ts";
import type { JsonObject } from "../../haystack/json-reader.ts";
import { Dict, REMOVE } from "../../haystack/values.ts";
import type { Cancel } from "../../runtime/clock.ts";
import { Ext, type ExtType } from "../../runtime/ext.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import type { HisVal, ItemNotes } from "../../store/journal.ts";
import { Table } from "../../store/table.ts";
import { type ForwardExt, forwardExt } from "../forward/index.ts";
import { Collector } from "./collector.ts";
import { Intervals } from "./intervals.ts";
import { collectKind } from "./tags.ts";

const settings = {};

const COLLECTED = Filter.parse("point and (hisCollectAll or hisCollectCov or hisCollectInterval)");

/** Collects history. */
export class HisExt extends Ext<typeof settings> {
  /** Changes that wait out their rate limit, by point. */
  deferred!: Table<[ts: number, val: HisVal, unit: string | null]>;
  private forward!: ForwardExt;
  private readonly collectors = new Map<string, { collector: Collector; leave: Cancel | undefined }>();
  private readonly intervals = new Intervals(this.gateway.clock);
  private samples = 0;

  constructor(gateway: Gateway) {
    super(gateway, "his", settings);
  }

  /** Stages one sample for history and for upstream. */
  append(id: string, ts: number, val: HisVal | null, unit: string | null, op?: ItemNotes["op"]): void {
    const skip = this.forward.skippedBy(id);
    this.samples++;
    this.gateway.journal.append(
      skip || op ? [id, ts, val, unit, { op, skip }] : unit === null ? [id, ts, val] : [id, ts, val, unit],
    );
  }

  override async onStart(): Promise<void> {
    const { records, store } = this.gateway;
    this.forward = this.gateway.ext(forwardExt);
    this.deferred = new Table(store, "cov");
    for (const [id, [ts, val, unit]] of await this.deferred.all()) {
      this.append(id, ts, val, unit);
      this.deferred.delete(id);
    }
    this.own(records.follow(COLLECTED, (id, rec) => this.bind(id, rec)));
    this.own(records.transientChanged.on((change) => this.collectors.get(change.id)?.collector.updated(change)));
  }

  private bind(id: string, rec: Dict | undefined): void {
    const { records, scratch, tz } = this.gateway;
    const old = this.collectors.get(id);
    old?.collector.stop();
    this.collectors.delete(id);
    try {
      if (!rec) return;
      const collector = new Collector(id, rec, this, old?.collector);
      const interval = collector.tags.hisCollectInterval;
      const tick = (ts: number): void => void (this.gateway.steady && collector.tick(ts));
      const leave = interval && !scratch ? this.intervals.join(interval, collector.tags.tz ?? tz, tick) : undefined;
      this.collectors.set(id, { collector, leave });
      records.setTransient(id, Dict.of({ hisStatus: "ok", hisErr: REMOVE }));
    } catch (err) {
      records.setTransient(id, Dict.of({ hisStatus: "fault", hisErr: messageOf(err) }));
    } finally {
      old?.leave?.();
    }
  }

  override onStop(): void {
    for (const id of [...this.collectors.keys()]) this.bind(id, undefined);
  }

  override status(): JsonObject {
    return { points: this.collectors.size, samples: this.samples };
  }
}

export const hisExt: ExtType<HisExt> = {
  name: "his",
  doc: "Collects history.",
  settings,
  kinds: [collectKind],
  vital: true,
  create: (gateway) => new HisExt(gateway),
};
