import { findUnit } from "../../haystack/units.ts";
import { Quantity, type Val } from "../../haystack/values.ts";
import type { Cancel } from "../../runtime/clock.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import type { HisVal } from "../../store/journal.ts";
import { Table } from "../../store/table.ts";
import { fromHisVal, toHisVal } from "../his/his-values.ts";

type Saved = [ts: number, val: HisVal | null, unit?: string];

const LEAST_DELAY_MS = 1000;
/** The next save waits this long for each value of the last, which holds writes to 50 keys a second. */
const DELAY_A_VALUE_MS = 20;

/** Writes current values behind, so that a restart has something to show. */
export class LastValues {
  private readonly table: Table<Saved>;
  /** When each got its value. */
  private readonly unsaved = new Map<string, number>();
  private cancelSave: Cancel | undefined;
  private delay = LEAST_DELAY_MS;

  constructor(private readonly gateway: Gateway) {
    this.table = new Table(gateway.store, "cur");
  }

  async *load(): AsyncGenerator<{ id: string; ts: number; val: Val }> {
    for await (const [id, [ts, val, unit]] of this.table.entries()) {
      if (!this.gateway.records.get(id)) this.table.delete(id);
      else if (val !== null) yield { id, ts, val: fromHisVal(val, findUnit(unit ?? "")) };
    }
  }

  changed(id: string, ts: number): void {
    this.unsaved.set(id, ts);
    this.cancelSave ??= this.gateway.clock.after(this.delay, () => this.save());
  }

  save(): void {
    this.cancelSave?.();
    this.cancelSave = undefined;
    this.delay = Math.max(LEAST_DELAY_MS, this.unsaved.size * DELAY_A_VALUE_MS);
    for (const [id, ts] of this.unsaved) {
      const val = this.gateway.records.get(id)?.get("curVal") ?? null;
      if (val !== null)
        this.table.set(id, val instanceof Quantity ? [ts, toHisVal(val), val.unit.symbol] : [ts, toHisVal(val)]);
    }
    this.unsaved.clear();
  }
}
