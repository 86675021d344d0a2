import { randomBytes } from "node:crypto";
import type { IPublishPacket } from "mqtt";
import { codeOf, messageOf } from "../../haystack/errors.ts";
import { Dict, REMOVE } from "../../haystack/values.ts";
import type { Cancel } from "../../runtime/clock.ts";
import { Diff } from "../../runtime/diff.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import type { Logger } from "../../runtime/log.ts";
import type { AckGate } from "./ack-gate.ts";
import { Backoff } from "./backoff.ts";
import { Connection } from "./connection.ts";
import type { Interests, LinkEvent } from "./link.ts";
import { Message, type Publication, userPropsOf } from "./message.ts";
import type { ConnTags } from "./tags.ts";

export interface ConnectorContext {
  readonly gateway: Gateway;
  readonly log: Logger;
  readonly interests: Interests;
  readonly window: number;
  readonly maxRetryMs: number;
  announce(event: LinkEvent): void;
}

const CLOSE_TIMEOUT_MS = 2000;

/** Keeps one connector record connected, for as long as its tags stay the same. */
export class Connector {
  private connection: Connection | undefined;
  private readonly backoff: Backoff;
  private cancelRetry: Cancel = () => {};
  private openedAt: number | undefined;
  private stopped = false;
  /** QoS 2 messages that are stored but not released. The broker sends them again after a reconnect. */
  private readonly unreleased = new Set<number>();

  constructor(
    readonly id: string,
    private readonly tags: ConnTags,
    private readonly cx: ConnectorContext,
  ) {
    this.backoff = new Backoff(tags.connOpenRetryFreq, cx.maxRetryMs);
  }

  get open(): boolean {
    return !this.stopped && this.connection?.open === true;
  }

  publish(message: Publication): Promise<void> {
    return this.connection?.publish(message) ?? Promise.reject(new Error("the connection is closed"));
  }

  async start(): Promise<void> {
    const { gateway, interests, window } = this.cx;
    const { id, tags } = this;
    const clientId = tags.mqttClientId ?? gateway.records.get(id)?.str("mqttClientId") ?? (await this.newClientId());
    // Loaded late: a gateway without connectors is spared its memory.
    const { MqttClient } = await import("mqtt");
    if (this.stopped) return;
    interests.onChange = (filter) => this.sync(filter);
    this.show({ connState: "opening" });
    this.connection = new Connection(MqttClient, {
      tags,
      clientId,
      password: gateway.secrets.get(id),
      will: interests.will,
      window,
      onOpen: (sessionPresent) => this.opened(sessionPresent),
      onPublish: (packet, gate) => this.received(packet, gate),
      onRelease: (messageId) => this.unreleased.delete(messageId),
      onClose: (cause) => this.closed(cause),
    });
  }

  /** It is on disk before the broker sees it: a session under a forgotten id would hold messages for nobody. */
  private async newClientId(): Promise<string> {
    const { records, store } = this.cx.gateway;
    const mqttClientId = `hayloft${randomBytes(8).toString("hex")}`;
    records.commit([Diff.forced(this.id, Dict.of({ mqttClientId }))]);
    await store.commit();
    return mqttClientId;
  }

  private opened(sessionPresent: boolean): void {
    const { gateway, log, interests } = this.cx;
    this.openedAt = gateway.clock.monotonic();
    if (!sessionPresent) this.unreleased.clear();
    log.info("connected", { host: this.tags.uri.host, port: this.tags.uri.port });
    this.show({ connState: "open", connStatus: "ok", connErr: REMOVE });
    for (const filter of interests.filters()) this.sync(filter);
    this.cx.announce({ id: this.id, open: true, sessionPresent });
  }

  private sync(filter: string): void {
    const { connection } = this;
    if (!connection?.open) return;
    const qos = this.cx.interests.qosOf(filter);
    (qos === undefined ? connection.unsubscribe(filter) : connection.subscribe(filter, qos)).catch((err) => {
      if (connection.open) this.cx.log.limited("warn", filter, `cannot subscribe to ${filter}: ${messageOf(err)}`);
    });
  }

  private received({ topic, payload, qos, retain, properties, messageId = 0 }: IPublishPacket, gate: AckGate): void {
    const { gateway, interests } = this.cx;
    if (qos < 2 || !this.unreleased.has(messageId)) {
      interests.deliver(new Message(topic, payload as Buffer, qos, gateway.now(), retain, userPropsOf(properties)));
    }
    if (qos === 2) this.unreleased.add(messageId);
    if (qos > 0) gate.holdUntil(gateway.store.commit());
    if (gateway.store.congested) gate.pauseUntil(gateway.store.commit());
  }

  private closed(cause: Error): void {
    if (this.stopped) return;
    const { gateway, log } = this.cx;
    const { openedAt } = this;
    this.openedAt = undefined;
    const connErr = messageOf(cause);
    const refusedByBroker = openedAt === undefined && codeOf(cause) === undefined && /refused/i.test(connErr);
    this.show({ connState: "closed", connStatus: refusedByBroker ? "fault" : "down", connErr });
    log.limited("warn", connErr, `${openedAt === undefined ? "cannot connect" : "connection lost"}: ${connErr}`);
    if (openedAt !== undefined) this.cx.announce({ id: this.id, open: false, sessionPresent: false });
    const wait = this.backoff.next(openedAt === undefined ? 0 : gateway.clock.monotonic() - openedAt);
    this.cancelRetry = gateway.clock.after(wait, () => void this.start().catch(gateway.report));
  }

  private show(tags: Parameters<typeof Dict.of>[0]): void {
    this.cx.gateway.records.setTransient(this.id, Dict.of(tags));
  }

  async stop(): Promise<void> {
    const wasOpen = this.open;
    this.stopped = true;
    this.cancelRetry();
    if (wasOpen) this.cx.announce({ id: this.id, open: false, sessionPresent: false });
    await this.connection?.close(CLOSE_TIMEOUT_MS);
  }
}
