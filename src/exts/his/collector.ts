import { equals } from "../../haystack/compare.ts";
import { messageOf } from "../../haystack/errors.ts";
import { Dict, isNum, kindOf, magnitude, NA, Quantity, REMOVE, type Tag, type Val } from "../../haystack/values.ts";
import type { Cancel } from "../../runtime/clock.ts";
import { readFields, type Values } from "../../runtime/fields.ts";
import { durably, type Origin, SYSTEM } from "../../runtime/origin.ts";
import type { TransientChange } from "../../runtime/records.ts";
import { fitted } from "../point/readings.ts";
import { pointTags } from "../point/tags.ts";
import { toHisVal } from "./his-values.ts";
import type { HisExt } from "./index.ts";
import { collectTags } from "./tags.ts";

const schema = { ...pointTags, ...collectTags };

const usable = (rec: Dict | undefined): Val =>
  (rec?.get("curStatus") ?? "ok") === "ok" ? (rec?.get("curVal") ?? null) : null;

/** Decides which of one point's values become samples. */
export class Collector {
  readonly tags: Values<typeof schema>;
  /** The last sample's value, which is null if it was skipped, and its time on the monotonic clock. */
  private last: { val: Val; at: number } | undefined;
  private cancelDeferred: Cancel | undefined;
  private faulted = false;

  /** Throws if the record's tags are wrong. */
  constructor(
    private readonly id: string,
    rec: Dict,
    private readonly his: HisExt,
    previous: Collector | undefined,
  ) {
    this.tags = readFields(schema, rec);
    this.last = previous?.last;
  }

  private get rateLimit(): number {
    const { hisCollectCovRateLimit, hisCollectInterval = 600_000, kind } = this.tags;
    return hisCollectCovRateLimit ?? (kind === "Number" ? Math.min(hisCollectInterval / 10, 60_000) : 1000);
  }

  updated({ after, changes, origin }: TransientChange): void {
    if (!changes.has("curVal")) return;
    const val = usable(after);
    const { clock } = this.his.gateway;
    if (origin.unlogged) this.last ??= { val, at: Number.NEGATIVE_INFINITY };
    else if (this.tags.hisCollectAll) this.sample(val, origin.ts ?? clock.now(), origin);
    else if (this.tags.hisCollectCov !== undefined) this.changed(val, origin);
  }

  private changed(val: Val, origin: Origin): void {
    const { last, his, id } = this;
    const { clock } = his.gateway;
    const ts = origin.ts ?? clock.now();
    const wait = last?.val === null ? 0 : (last?.at ?? Number.NEGATIVE_INFINITY) + this.rateLimit - clock.monotonic();
    if (!this.differs(val)) this.dropDeferred();
    else if (wait <= 0 || val === null) this.sample(val, ts, origin);
    else {
      // The message is about to be acknowledged, so the value must outlive a crash during the wait.
      const checked = this.checked(val);
      if (checked !== null) his.deferred.set(id, [ts, toHisVal(checked), this.unitOf(checked)]);
      this.cancelDeferred ??= clock.after(wait, () => this.tick(clock.now()));
    }
  }

  private differs(val: Val): boolean {
    const was = this.last?.val;
    if (was === undefined) return true;
    const threshold = this.tags.hisCollectCov ?? 0;
    if (!isNum(was) || !isNum(val) || threshold === 0) return !equals(was, val);
    // 20.2 - 20.1 is a hair under 0.1.
    return !(Math.abs(magnitude(val) - magnitude(was)) < threshold * (1 - 1e-9));
  }

  readonly tick = (ts: number): void => this.sample(usable(this.his.gateway.records.get(this.id)), ts, SYSTEM);

  private sample(val: Val, ts: number, origin: Origin): void {
    this.dropDeferred();
    this.last = { val, at: this.his.gateway.clock.monotonic() };
    const checked = this.checked(val);
    if (checked !== null) durably(origin, () => this.his.append(this.id, ts, toHisVal(checked), this.unitOf(checked)));
  }

  private unitOf(val: Tag): string | null {
    return val instanceof Quantity ? val.unit.symbol : null;
  }

  /** Null, with the cause in `hisErr`, for a value that does not suit the point. */
  private checked(val: Val): Tag | null {
    if (val === null || val === NA) return val;
    const { id, his, tags } = this;
    try {
      const fit = fitted(val, tags.kind ?? kindOf(val), tags.unit ?? (val instanceof Quantity ? val.unit : undefined));
      if (this.faulted) his.gateway.records.setTransient(id, Dict.of({ hisStatus: "ok", hisErr: REMOVE }));
      this.faulted = false;
      return fit;
    } catch (err) {
      this.faulted = true;
      his.gateway.records.setTransient(id, Dict.of({ hisStatus: "fault", hisErr: messageOf(err) }));
      his.log.limited("warn", id, `not logged: ${messageOf(err)}`, { point: `@${id}` });
      return null;
    }
  }

  private dropDeferred(): void {
    if (!this.cancelDeferred) return;
    this.cancelDeferred();
    this.cancelDeferred = undefined;
    this.his.deferred.delete(this.id);
  }

  /** Logs a change that was waiting out the rate limit. */
  stop(): void {
    if (this.cancelDeferred) this.tick(this.his.gateway.now());
  }
}
