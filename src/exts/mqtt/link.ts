import type { Cancel } from "../../runtime/clock.ts";
import type { Message, Publication, Qos } from "./message.ts";
import { TopicTree } from "./topics.ts";

/** It stages what follows from the message before it returns: the acknowledgement goes out with the next commit. */
export type Handler = (message: Message) => void;

export interface LinkEvent {
  /** The connector's id. */
  readonly id: string;
  readonly open: boolean;
  /** The broker remembered us, so it has not lost its retained messages either. */
  readonly sessionPresent: boolean;
}

interface Subscriber {
  readonly qos: Qos;
  readonly handler: Handler;
}

/** What the extensions want of one connector. It outlives connections and the connector's own record. */
export class Interests {
  will: Publication | undefined;
  /** Told when a subscriber comes to a filter or leaves it. */
  onChange: (filter: string, added: Handler | null) => void = () => {};
  private readonly tree = new TopicTree<Subscriber>();
  /** Subscribers to each filter, counted by QoS. */
  private readonly counts = new Map<string, [number, number, number]>();

  constructor(private readonly onError: (err: unknown) => void) {}

  subscribe(filter: string, qos: Qos, handler: Handler): Cancel {
    const subscriber = { qos, handler };
    const counts = this.counts.get(filter) ?? [0, 0, 0];
    counts[qos]++;
    this.counts.set(filter, counts);
    this.tree.add(filter, subscriber);
    this.onChange(filter, handler);
    return () => {
      counts[qos]--;
      if (counts.every((count) => count === 0)) this.counts.delete(filter);
      this.tree.remove(filter, subscriber);
      this.onChange(filter, null);
    };
  }

  filters(): Iterable<string> {
    return this.counts.keys();
  }

  /** The highest that any subscriber asked for. Undefined if there is none. */
  qosOf(filter: string): Qos | undefined {
    return this.counts.get(filter)?.findLastIndex((count) => count > 0) as Qos | undefined;
  }

  deliver(message: Message): void {
    for (const { handler } of this.tree.match(message.topic)) {
      try {
        handler(message);
      } catch (err) {
        this.onError(err);
      }
    }
  }
}
