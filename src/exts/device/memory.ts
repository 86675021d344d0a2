import { createHash } from "node:crypto";
import type { Store } from "../../store/store.ts";
import { Table } from "../../store/table.ts";
import type { Frame, Report } from "./format.ts";

type Remembered = {
  /** Recent events, each with the time until which it would be a repeat. */
  events: [print: string, until: number][];
  states: string[];
  counter?: number;
  lost: number;
  port?: number;
};

const MAX_EVENTS = 24;
/** Two gateways or a retry bring the same frame within this. A device that restarts may reuse its counter later. */
const SAME_FRAME_MS = 300_000;
const SAME_EVENT_MS = 366 * 86_400_000;
const ECHO_MS = 2000;
/** LoRaWAN 1.0's own limit on a believable gap. */
const MAX_GAP = 16_384;

const digest = (text: string): string => createHash("sha1").update(text).digest("base64").slice(0, 8);

/** What must be known of a device's last messages to judge the next. It commits together with their samples. */
export class DeviceMemory {
  private readonly echoes = new Map<string, { echo: string; topic: string; ts: number }>();

  private constructor(
    private readonly table: Table<Remembered>,
    private readonly byId: Map<string, Remembered>,
  ) {}

  static async open(store: Store): Promise<DeviceMemory> {
    const table = new Table<Remembered>(store, "device");
    return new DeviceMemory(table, await table.all());
  }

  of(id: string): Readonly<Remembered> {
    return this.byId.get(id) ?? { events: [], states: [], lost: 0 };
  }

  /** `repeat` has been handled before; `old` is known state that is told again. */
  judge(id: string, report: Report, topic: string, now: number): "new" | "repeat" | "old" {
    const { frame, eventId, statePrints, echo, joined, ts } = report;
    if (echo !== undefined) {
      const last = this.echoes.get(id);
      const repeats = last?.echo === echo && last.topic !== topic && now - last.ts < ECHO_MS;
      this.echoes.set(id, { echo: repeats ? "" : echo, topic, ts: now });
      if (repeats) return "repeat";
    }
    const content =
      frame?.counter === undefined
        ? undefined
        : `${frame.counter} ${frame.port} ${frame.bytes.toString("base64")} ${JSON.stringify(frame.decoded)}`;
    const event = eventId ?? (content && ts !== undefined ? `${ts} ${content}` : undefined);
    const prints: Remembered["events"] = [];
    if (event) prints.push([digest(event), now + SAME_EVENT_MS]);
    if (content) prints.push([`f${digest(content)}`, now + SAME_FRAME_MS]);
    if (prints.length === 0 && !statePrints && !joined) return "new";

    const known = { ...this.of(id) };
    if (prints.some(([print]) => known.events.some(([seen, until]) => seen === print && now < until))) return "repeat";
    const states = statePrints?.map(digest) ?? known.states;
    if (statePrints && known.states.includes(states[0] ?? "")) return "old";
    const kept = known.events.filter(([print, until]) => now < until && !(joined && print.length > 8));
    Object.assign(known, { states, events: [...kept, ...prints].slice(-MAX_EVENTS) }, joined && { counter: undefined });
    if (frame) count(known, frame);
    this.byId.set(id, known);
    this.table.set(id, known);
    return "new";
  }

  forget(id: string): void {
    this.echoes.delete(id);
    if (this.byId.delete(id)) this.table.delete(id);
  }
}

function count(known: Remembered, { counter, port }: Frame): void {
  if (port > 0) known.port = port;
  const gap = counter === undefined || known.counter === undefined ? 0 : counter - known.counter - 1;
  // A frame a little behind the last is one that was counted as lost. Far behind, or near zero, the device has restarted.
  if (gap < -1 && gap > -16 && (counter ?? 0) > 1 && known.lost > 0) known.lost--;
  else known.counter = counter;
  if (gap > 0 && gap < MAX_GAP) known.lost += gap;
}
