import { connect } from "node:net";
import type { IPublishPacket, MqttClient } from "mqtt";
import { AckGate } from "./ack-gate.ts";
import { type Publication, propertiesOf, type Qos } from "./message.ts";
import type { ConnTags } from "./tags.ts";

export interface ConnectionOptions {
  readonly tags: ConnTags;
  readonly clientId: string;
  readonly password: string | undefined;
  readonly will: Publication | undefined;
  /** The most publications that may await an acknowledgement. */
  readonly window: number;
  onOpen(sessionPresent: boolean): void;
  onPublish(packet: IPublishPacket, gate: AckGate): void;
  onRelease(messageId: number): void;
  onClose(cause: Error): void;
}

const MAX_WAITING = 1000;

/** One attempt to reach a broker, from the socket to its end. It never reconnects and keeps nothing for later. */
export class Connection {
  open = false;
  private readonly client: MqttClient;
  private readonly gate: AckGate;
  private window: number;
  private readonly inFlight = new Set<(err: Error) => void>();
  private readonly waiting: { send(): void; reject(err: Error): void }[] = [];
  private ended = false;

  constructor(
    Client: typeof MqttClient,
    private readonly options: ConnectionOptions,
  ) {
    const { tags, clientId, password, will } = options;
    this.window = options.window;
    this.gate = new AckGate(connect({ ...tags.uri, noDelay: true }));
    this.gate.on("error", (err) => this.destroy(err));
    this.client = new Client(() => this.gate, {
      clientId,
      protocolVersion: tags.mqttVersion,
      protocolId: tags.mqttVersion === 3 ? "MQIsdp" : "MQTT",
      clean: tags.mqttCleanSession,
      username: tags.username,
      password: tags.username === undefined ? undefined : password,
      will: will && { topic: will.topic, payload: Buffer.from(will.payload), qos: will.qos, retain: will.retain },
      keepalive: 60,
      connectTimeout: 10_000,
      reconnectPeriod: 0,
      resubscribe: false,
      queueQoSZero: false,
      // The cache holds a buffer for each of 65,536 numbers.
      writeCache: false,
    });
    this.client.on("error", (err) => this.destroy(err));
    this.client.on("close", () => this.destroy(new Error("the broker closed the connection")));
    this.client.on("connect", (connack) => {
      this.open = true;
      this.window = Math.min(this.window, connack.properties?.receiveMaximum ?? this.window);
      options.onOpen(connack.sessionPresent);
    });
    // The `message` event comes too late: for QoS 2 it follows the PUBREC.
    this.client.on("packetreceive", (packet) => {
      if (packet.cmd === "publish") options.onPublish(packet, this.gate);
      else if (packet.cmd === "pubrel") options.onRelease(packet.messageId ?? 0);
    });
  }

  /** Resolves when the broker has acknowledged it, or for QoS 0 when it is sent. */
  publish(message: Publication): Promise<void> {
    return new Promise((resolve, reject) => {
      const send = (): void => {
        const { topic, payload, qos, retain } = message;
        const properties = this.options.tags.mqttVersion === 5 ? propertiesOf(message) : undefined;
        this.inFlight.add(reject);
        this.client.publish(topic, payload, { qos, retain, properties }, (err) => {
          if (!this.inFlight.delete(reject)) return;
          if (err) reject(err);
          else resolve();
          this.waiting.shift()?.send();
        });
      };
      if (!this.open) reject(new Error("the connection is closed"));
      else if (this.inFlight.size < this.window) send();
      else if (this.waiting.length < MAX_WAITING) this.waiting.push({ send, reject });
      else reject(new Error(`${MAX_WAITING} messages are already waiting to be sent`));
    });
  }

  async subscribe(filter: string, qos: Qos): Promise<void> {
    await this.client.subscribeAsync(filter, { qos });
  }

  async unsubscribe(filter: string): Promise<void> {
    await this.client.unsubscribeAsync(filter);
  }

  /** A clean goodbye makes the broker drop the will, so it is published here first. */
  async close(timeoutMs: number): Promise<void> {
    const timer = setTimeout(() => this.destroy(new Error("the broker did not answer")), timeoutMs);
    if (this.open) {
      if (this.options.will) await this.publish(this.options.will).catch(() => {});
      if (!this.ended) await new Promise<void>((resolve) => this.gate.once("close", resolve) && this.client.end());
    }
    clearTimeout(timer);
    this.destroy(new Error("the connection was closed"));
  }

  destroy(cause: Error): void {
    if (this.ended) return;
    [this.ended, this.open] = [true, false];
    const rejects = [...this.inFlight, ...this.waiting.splice(0).map(({ reject }) => reject)];
    this.inFlight.clear();
    this.client.end(true);
    this.gate.destroy();
    this.options.onClose(cause);
    for (const reject of rejects) reject(cause);
  }
}
