import type { Client, PublishPacket } from "aedes";
import type { Gateway } from "../../runtime/gateway.ts";
import { Message, userPropsOf } from "../mqtt/message.ts";

type Done = (err?: Error | null) => void;

/** Takes in each publication and lets aedes acknowledge it only once all that follows from it is on disk. */
export class Intake {
  received = 0;
  /** Each client's publications that wait for a commit. */
  private readonly waiting = new WeakMap<Client, { count: number }>();
  /** QoS 2 publications that are taken in but not released, by client id. */
  private readonly unreleased = new Map<string, Set<number>>();

  constructor(
    private readonly gateway: Gateway,
    private readonly deliver: (message: Message) => void,
  ) {}

  /** aedes sends the PUBACK as soon as `done` is called. A will may come without a client. */
  readonly authorizePublish = (client: Client | null, packet: PublishPacket, done: Done): void => {
    const { topic, payload, qos, properties } = packet;
    if (topic.startsWith("$SYS/")) {
      done(new Error("$SYS topics are the broker's own"));
      return;
    }
    if (qos < 2 || !client || this.isNew(client.id, packet)) {
      this.received++;
      this.deliver(new Message(topic, payload as Buffer, qos, this.gateway.now(), false, userPropsOf(properties)));
    }
    const { store } = this.gateway;
    const queue = (client && this.waiting.get(client)) ?? { count: 0 };
    // QoS 0 needs no commit, but it must not overtake: aedes drops what reaches subscribers out of order.
    if (qos === 0 && queue.count === 0 && !store.congested) {
      done();
      return;
    }
    if (queue.count++ === 0 && client) this.waiting.set(client, queue);
    store.commit().then(() => {
      queue.count--;
      done();
    }, done);
  };

  /** [MQTT-4.3.3-2] */
  private isNew(clientId: string, { messageId, dup }: PublishPacket): boolean {
    if (messageId === undefined) return true;
    const ids = this.unreleased.get(clientId) ?? new Set();
    const repeated = dup && ids.has(messageId);
    this.unreleased.set(clientId, ids.add(messageId));
    return !repeated;
  }

  release(clientId: string, messageId: number): void {
    const ids = this.unreleased.get(clientId);
    if (ids?.delete(messageId) && ids.size === 0) this.unreleased.delete(clientId);
  }

  forget(clientId: string): void {
    this.unreleased.delete(clientId);
  }
}
