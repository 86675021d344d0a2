import type { Builtin } from "../../axon/builtin.ts";
import { toDis } from "../../haystack/display.ts";
import { messageOf } from "../../haystack/errors.ts";
import { Filter } from "../../haystack/filter.ts";
import type { JsonObject } from "../../haystack/json-reader.ts";
import { Dict, MARKER, REMOVE, Ref } from "../../haystack/values.ts";
import type { Cancel } from "../../runtime/clock.ts";
import { Signal } from "../../runtime/events.ts";
import { Ext, type ExtType, type Problem } from "../../runtime/ext.ts";
import * as field from "../../runtime/fields.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import { brokerExt } from "../broker/index.ts";
import { Connector } from "./connector.ts";
import { mqttFuncs } from "./funcs.ts";
import { type Handler, Interests, type LinkEvent } from "./link.ts";
import type { Publication, Qos } from "./message.ts";
import { connKind, connTags, LOCAL } from "./tags.ts";

const settings = {
  window: field.whole("Messages that a connector may have sent and not yet had acknowledged.", 1, 1000).or(20),
  maxRetryDelay: field.duration("The longest wait between two attempts to connect.", "100ms", "1hr").or("30s"),
};

const CONNECTORS = Filter.parse("mqttConn");

/** The way to and from every broker, the embedded one included. */
export class MqttExt extends Ext<typeof settings> {
  /** A connector has opened or closed. */
  readonly linkChanged = new Signal<LinkEvent>(this.gateway.report);
  private readonly interests = new Map<string, Interests>();
  private readonly connectors = new Map<string, { key: string; connector: Connector | undefined }>();
  private queue: Promise<void> = Promise.resolve();
  private ready = false;

  constructor(gateway: Gateway) {
    super(gateway, "mqtt", settings);
  }

  subscribe(connId: string, filter: string, qos: Qos | undefined, handler: Handler): Cancel {
    return this.interestsOf(connId).subscribe(filter, qos ?? 1, handler);
  }

  /** Rejects if the connector is not open: nothing is queued. */
  async publish(connId: string, message: Publication): Promise<void> {
    if (connId === LOCAL) return this.gateway.ext(brokerExt).publish(message);
    const connector = this.connectors.get(connId)?.connector;
    if (connector?.open) return connector.publish(message);
    const rec = this.gateway.records.get(connId);
    if (!rec?.has("mqttConn")) throw new Error(`@${connId} is not an MQTT connector`);
    throw new Error(`@${connId} is not connected: ${rec.str("connErr") ?? rec.str("connStatus")}`);
  }

  isOpen(connId: string): boolean {
    return connId === LOCAL || this.connectors.get(connId)?.connector?.open === true;
  }

  /** An open connector reconnects if its will changes. */
  setWill(connId: string, will: Publication | undefined): void {
    this.interestsOf(connId).will = will;
    this.refresh(connId);
  }

  private interestsOf(connId: string): Interests {
    const interests = this.interests.get(connId) ?? new Interests(this.gateway.report);
    this.interests.set(connId, interests);
    return interests;
  }

  override onStart(): void {
    const { records, secrets } = this.gateway;
    const [broker, local] = [this.gateway.ext(brokerExt), this.interestsOf(LOCAL)];
    broker.onMessage = (message) => local.deliver(message);
    local.onChange = (filter, added) => added && broker.replayRetained(filter, added);
    records.setTransient(LOCAL, Dict.of({ connState: "open", connStatus: "ok" }));
    this.own(secrets.changed.on((name) => this.refresh(name)));
    this.own(
      records.changed.on((changes) => {
        for (const { id, after } of changes) if (after?.has("mqttConn") || this.connectors.has(id)) this.refresh(id);
      }),
    );
  }

  override async onReady(): Promise<void> {
    this.ready = true;
    for (const rec of this.gateway.records.find(CONNECTORS)) this.refresh(rec.refId("id") ?? "");
    await this.queue;
  }

  override async onUnready(): Promise<void> {
    this.ready = false;
    await this.queue;
    await Promise.all(Array.from(this.connectors.values(), ({ connector }) => connector?.stop()));
  }

  /** Deferred, so that every extension has seen a change of records before a connector acts on it. */
  private refresh(id: string): void {
    this.queue = this.queue
      .then(() => (this.ready && id !== LOCAL ? this.reconcile(id) : undefined))
      .catch(this.gateway.report);
  }

  private async reconcile(id: string): Promise<void> {
    const { gateway } = this;
    const rec = gateway.records.get(id);
    const interests = this.interestsOf(id);
    const known = this.connectors.get(id);
    let fault: string | undefined;
    const tags = field.readFields(connTags, rec ?? Dict.EMPTY, (err) => {
      fault ??= messageOf(err);
    });
    const key = JSON.stringify([rec?.has("mqttConn"), tags, fault, gateway.secrets.get(id), interests.will]);
    if (known?.key === key) return;
    await known?.connector?.stop();
    this.connectors.delete(id);
    if (!rec?.has("mqttConn") || !gateway.records.get(id)) return;
    const connStatus = tags.disabled ? "disabled" : fault ? "fault" : "unknown";
    gateway.records.setTransient(id, Dict.of({ connState: "closed", connStatus, connErr: fault ?? REMOVE }));
    const { window, maxRetryDelay: maxRetryMs } = this.settings;
    const context = {
      gateway,
      log: this.log.child(id),
      interests,
      window,
      maxRetryMs,
      announce: (event: LinkEvent) => this.linkChanged.emit(event),
    };
    const connector = connStatus === "unknown" && !gateway.scratch ? new Connector(id, tags, context) : undefined;
    this.connectors.set(id, { key, connector });
    await connector?.start();
  }

  override funcs(): readonly Builtin[] {
    return mqttFuncs(this);
  }

  override status(): JsonObject {
    const connectors = this.gateway.records.find(CONNECTORS).map((rec) => ({
      id: rec.refId("id"),
      dis: toDis(rec),
      connStatus: rec.str("connStatus"),
      connErr: rec.str("connErr"),
    }));
    return { connectors };
  }

  override problems(): Problem[] {
    return this.gateway.records.find(CONNECTORS).flatMap((rec) => {
      if (!rec.has("connErr")) return [];
      const advice =
        rec.str("connStatus") === "down"
          ? "Check the network and the broker. Hayloft keeps trying."
          : "Check its tags and its login.";
      return { message: `The connector ${toDis(rec)} is not connected: ${rec.str("connErr")}`, advice };
    });
  }
}

const localTags = Dict.of({ id: new Ref(LOCAL), dis: "Embedded broker", conn: MARKER, mqttConn: MARKER });

export const mqttExt: ExtType<MqttExt> = {
  name: "mqtt",
  doc: "Connects to other brokers.",
  settings,
  kinds: [connKind],
  vital: true,
  records: () => [{ tags: localTags, file: "built in", line: 0, lines: new Map() }],
  create: (gateway) => new MqttExt(gateway),
};
