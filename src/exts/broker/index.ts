import { createServer, type Server, type Socket } from "node:net";
import type { Aedes, Client, PublishPacket } from "aedes";
import { messageOf } from "../../haystack/errors.ts";
import type { JsonObject } from "../../haystack/json-reader.ts";
import { Ext, type ExtType } from "../../runtime/ext.ts";
import * as field from "../../runtime/fields.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import { isLoopback, listen } from "../../runtime/listen.ts";
import { Message, type Publication, propertiesOf, userPropsOf } from "../mqtt/message.ts";
import { Intake } from "./intake.ts";

const settings = {
  host: field.text("The address to listen on.").or("127.0.0.1").needsRestart(),
  port: field.whole("The MQTT port. 0 picks a free one.", 0, 65_535).or(1883).needsRestart(),
  allowAnonymous: field.flag("Admit clients without a login on addresses other than loopback.").or(false),
  maxPacketSize: field.size("The largest packet that a client may send.", "1KB", "256MiB").or("4MiB").needsRestart(),
};

/** The parts of aedes that its types leave out. */
interface Internals {
  clients: object;
  brokers: object;
  persistence: {
    incomingDelPacket(client: Client, packet: PublishPacket): Promise<void>;
    createRetainedStream(filter: string): AsyncIterable<PublishPacket>;
  };
}

/** The embedded broker. */
export class BrokerExt extends Ext<typeof settings> {
  /** Gets every publication before it is acknowledged. */
  onMessage: (message: Message) => void = () => {};
  private readonly intake = new Intake(this.gateway, (message) => this.onMessage(message));
  private aedes: Aedes | undefined;
  private server: Server | undefined;
  private address: string | undefined;
  private readonly sockets = new Set<Socket>();

  constructor(gateway: Gateway) {
    super(gateway, "broker", settings);
  }

  private get internals(): Internals {
    return this.aedes as unknown as Internals;
  }

  override async onStart(): Promise<void> {
    if (this.gateway.scratch) return;
    const { Aedes } = await import("aedes");
    const { intake } = this;
    const aedes = await Aedes.createBroker({
      maximumPacketSize: this.settings.maxPacketSize,
      authorizePublish: intake.authorizePublish,
      // GHSA-52qw-whmv-87c5: names from clients are used as keys of plain objects.
      preConnect: (client, _, done) => {
        Object.assign(client, { subscriptions: Object.create(null), duplicates: Object.create(null) });
        done(null, true);
      },
      authenticate: (_client, _user, _password, done) =>
        done(null, isLoopback(this.settings.host) || this.settings.allowAnonymous),
    });
    this.aedes = Object.assign(aedes, { clients: Object.create(null), brokers: Object.create(null) });
    const { persistence } = this.internals;
    const release = persistence.incomingDelPacket.bind(persistence);
    persistence.incomingDelPacket = (client, packet) => {
      intake.release(client.id, packet.messageId ?? 0);
      return release(client, packet);
    };
    aedes.on("clientDisconnect", (client) => client.clean && intake.forget(client.id));
    aedes.on("clientError", (client, err) => this.log.limited("warn", err.message, err.message, { client: client.id }));
    (aedes as NodeJS.EventEmitter).on("error", this.gateway.report);
  }

  override async onReady(): Promise<void> {
    const { aedes } = this;
    if (!aedes) return;
    this.server = createServer({ noDelay: true }, (socket) => {
      this.sockets.add(socket.on("close", () => this.sockets.delete(socket)));
      aedes.handle(socket);
    });
    this.address = await listen(this.server, this.settings.host, this.settings.port, "--mqtt-port or broker.port");
  }

  override async onUnready(): Promise<void> {
    this.server?.close();
    await this.closeClients();
  }

  override async onStop(): Promise<void> {
    await this.closeClients();
  }

  private async closeClients(): Promise<void> {
    await new Promise<void>((resolve) => (this.aedes && !this.aedes.closed ? this.aedes.close(resolve) : resolve()));
    for (const socket of this.sockets) socket.destroy();
  }

  /** To the broker's clients, and to the gateway's own subscribers. */
  async publish(message: Publication): Promise<void> {
    // A task that hears its own messages must not starve the sockets.
    await new Promise((resolve) => setImmediate(resolve));
    const { topic, qos, retain = false, userProps = null } = message;
    const payload = Buffer.from(message.payload);
    this.onMessage(new Message(topic, payload, qos, this.gateway.now(), false, userProps));
    const packet: PublishPacket = {
      cmd: "publish",
      topic,
      payload,
      qos,
      retain,
      dup: false,
      properties: propertiesOf(message),
    };
    await new Promise<void>((resolve, reject) => {
      if (!this.aedes || this.aedes.closed) resolve();
      else this.aedes.publish(packet, (err) => (err ? reject(err) : resolve()));
    });
  }

  /** Hands a new subscriber the retained messages under its filter. */
  replayRetained(filter: string, handler: (message: Message) => void): void {
    if (this.address === undefined) return;
    const replay = async (): Promise<void> => {
      for await (const { topic, payload, qos, properties } of this.internals.persistence.createRetainedStream(filter)) {
        handler(new Message(topic, Buffer.from(payload), qos, this.gateway.now(), true, userPropsOf(properties)));
      }
    };
    replay().catch((err) => this.log.limited("warn", "retained", messageOf(err)));
  }

  override addresses(): string[] {
    return this.address ? [`mqtt://${this.address}`] : [];
  }

  override status(): JsonObject {
    return { addresses: this.addresses(), clients: this.aedes?.connectedClients ?? 0, received: this.intake.received };
  }
}

export const brokerExt: ExtType<BrokerExt> = {
  name: "broker",
  doc: "The embedded MQTT broker.",
  settings,
  vital: true,
  create: (gateway) => new BrokerExt(gateway),
};
