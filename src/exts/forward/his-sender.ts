import type { Item } from "../../store/journal.ts";
import { Batcher, type Channel } from "./channel.ts";

/** Batches awaiting an acknowledgement. Few, so that `/cur` never queues behind much. */
const WINDOW = 4;
const READ_ITEMS = 2000;

function toJson(seq: number, [id, ts, val, unit, notes]: Item): string {
  const rest = (unit ? `,"unit":${JSON.stringify(unit)}` : "") + (notes?.op ? `,"op":"${notes.op}"` : "");
  return `{"seq":${seq},"id":"${id}","ts":"${new Date(ts).toISOString()}","val":${JSON.stringify(val)}${rest}}`;
}

/** Sends the journal on `/his`, in order, and moves the cursor only over what upstream has acknowledged. */
export class HisSender {
  private sent: number;
  /** Oldest first. Each resolves once it and all before it are acknowledged. */
  private readonly inFlight: Promise<void>[] = [];
  private busy = false;

  constructor(
    private readonly channel: Channel,
    private readonly cursor: string,
    private readonly onSent: (samples: number) => void,
  ) {
    this.sent = channel.gateway.journal.cursors.get(cursor) ?? 0;
  }

  wake(): void {
    if (!this.busy) this.drain().catch((err) => this.channel.fail(err));
  }

  private async drain(): Promise<void> {
    const { channel, cursor } = this;
    const { journal, store } = channel.gateway;
    const batcher = new Batcher(`{"stream":"${store.stream}","items":[`, channel.maxBytes);
    this.busy = true;
    while (channel.live && this.sent < journal.durable) {
      await this.room();
      const { entries, through } = await journal.read(this.sent, READ_ITEMS);
      for (const { first, items } of entries) {
        for (let i = Math.max(0, this.sent + 1 - first); i < items.length; i++) {
          const item = items[i] as Item;
          if (item[4]?.skip?.includes(cursor)) continue;
          const json = toJson(first + i, item);
          if (batcher.add(json)) continue;
          this.send(batcher, first + i - 1);
          await this.room();
          batcher.add(json);
        }
      }
      this.send(batcher, through);
    }
    this.busy = false;
  }

  private async room(): Promise<void> {
    while (this.inFlight.length >= WINDOW) await this.inFlight[0];
  }

  private send(batcher: Batcher, through: number): void {
    const { channel, inFlight } = this;
    const { count } = batcher;
    this.sent = through;
    const done = Promise.all([inFlight.at(-1), count > 0 && channel.send("his", batcher.take())]).then(() => {
      inFlight.shift();
      const { journal } = channel.gateway;
      if (journal.cursors.has(this.cursor)) journal.setCursor(this.cursor, through);
      this.onSent(count);
    });
    done.catch((err) => channel.fail(err));
    inFlight.push(done);
  }
}
