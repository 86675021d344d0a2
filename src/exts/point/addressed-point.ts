import { messageOf } from "../../haystack/errors.ts";
import { Dict, REMOVE, type Tag, type Val } from "../../haystack/values.ts";
import { readFields, type Values } from "../../runtime/fields.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import type { Logger } from "../../runtime/log.ts";
import { SYSTEM } from "../../runtime/origin.ts";
import type { Message } from "../mqtt/message.ts";
import { valueAt } from "./json-path.ts";
import { fitted, fromJsonValue, fromText, timeIn } from "./readings.ts";
import { addressTags, pointTags } from "./tags.ts";

const schema = { ...pointTags, ...addressTags };

/** The transient tags of a point that has a value, or has none for a reason. */
export function curTags(curVal: Val, curStatus: string, curErr?: string): Dict {
  return new Dict(
    new Map<string, Tag>()
      .set("curVal", curVal ?? REMOVE)
      .set("curStatus", curStatus)
      .set("curErr", curErr ?? REMOVE),
  );
}

/** A point that takes its value from messages by `mqttAddress`. */
export class AddressedPoint {
  readonly tags: Values<typeof schema>;

  /** Throws if the record's tags are wrong. */
  constructor(
    private readonly id: string,
    rec: Dict,
    private readonly gateway: Gateway,
    private readonly log: Logger,
  ) {
    this.tags = readFields(schema, rec);
  }

  readonly receive = (message: Message): void => {
    const { id, tags } = this;
    let changes: Dict;
    let ts = message.ts;
    try {
      const val = this.valueIn(message);
      if (val === undefined) return;
      changes = val === null ? curTags(null, "unknown") : curTags(fitted(val, tags.kind, tags.unit), "ok");
      ts = this.timeOf(message);
    } catch (err) {
      changes = curTags(null, "fault", messageOf(err));
      this.log.limited("warn", id, messageOf(err), { point: `@${id}`, topic: message.topic });
    }
    this.gateway.records.setTransient(id, changes, { user: SYSTEM.user, ts, unlogged: message.retained });
  };

  /** Undefined leaves the point as it is. */
  private valueIn(message: Message): Val | undefined {
    const { mqttAddress, kind } = this.tags;
    const { path } = mqttAddress;
    if (path === "raw") return message.payload.toString("base64");
    // An empty payload clears a retained message. It is no reading, except of text.
    if (message.payload.length === 0 && (path !== "text" || kind !== "Str")) return undefined;
    if (path === "text") return fromText(message.text(), kind);
    const json = valueAt(message.json(), path);
    if (json !== undefined) return fromJsonValue(json);
    this.log.limited("info", `${this.id} absent`, `the payload has no ${path.join(".")}`, {
      point: `@${this.id}`,
      topic: message.topic,
    });
    return undefined;
  }

  private timeOf(message: Message): number {
    const { mqttTsPath, tz = this.gateway.tz } = this.tags;
    try {
      return mqttTsPath ? timeIn(valueAt(message.json(), mqttTsPath), tz) : message.ts;
    } catch (err) {
      this.log.limited("warn", `${this.id} time`, `${messageOf(err)}, so the time of arrival is used`, {
        point: `@${this.id}`,
      });
      return message.ts;
    }
  }
}
