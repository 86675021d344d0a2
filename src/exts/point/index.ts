import { toDis } from "../../haystack/display.ts";
import { messageOf } from "../../haystack/errors.ts";
import { Filter } from "../../haystack/filter.ts";
import type { JsonObject } from "../../haystack/json-reader.ts";
import type { Dict } from "../../haystack/values.ts";
import type { Cancel } from "../../runtime/clock.ts";
import { Ext, type ExtType, type Problem } from "../../runtime/ext.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import { mqttExt } from "../mqtt/index.ts";
import { AddressedPoint, curTags } from "./addressed-point.ts";
import { pointKinds } from "./tags.ts";

const settings = {};

const POINTS = Filter.parse("point");
const FAULTED = Filter.parse('point and curStatus == "fault"');

/** Turns messages into current values. */
export class PointExt extends Ext<typeof settings> {
  private readonly subscriptions = new Map<string, Cancel>();

  constructor(gateway: Gateway) {
    super(gateway, "point", settings);
  }

  override onStart(): void {
    this.own(this.gateway.records.follow(POINTS, (id, rec) => this.bind(id, rec)));
  }

  private bind(id: string, rec: Dict | undefined): void {
    const { gateway } = this;
    // The old subscription ends after the new one begins, so that the broker sees no gap.
    const unsubscribe = this.subscriptions.get(id);
    this.subscriptions.delete(id);
    try {
      if (!rec?.has("mqttAddress")) return;
      const { tags, receive } = new AddressedPoint(id, rec, gateway, this.log);
      if (tags.disabled || !unsubscribe)
        gateway.records.setTransient(id, curTags(null, tags.disabled ? "disabled" : "unknown"));
      if (tags.disabled) return;
      this.subscriptions.set(
        id,
        gateway.ext(mqttExt).subscribe(tags.mqttConnRef, tags.mqttAddress.filter, tags.mqttQos, receive),
      );
    } catch (err) {
      gateway.records.setTransient(id, curTags(null, "fault", messageOf(err)));
    } finally {
      unsubscribe?.();
    }
  }

  override status(): JsonObject {
    const counts = new Map<string, number>();
    const points = this.gateway.records.find(POINTS);
    for (const rec of points) {
      const status = rec.str("curStatus") ?? "unknown";
      counts.set(status, (counts.get(status) ?? 0) + 1);
    }
    return { points: points.length, byStatus: Object.fromEntries(counts) };
  }

  override problems(): Problem[] {
    const [first, ...others] = this.gateway.records.find(FAULTED);
    if (!first) return [];
    const who =
      others.length > 0
        ? `${others.length + 1} points are in fault, such as ${toDis(first)}`
        : `The point ${toDis(first)} is in fault`;
    return [
      {
        message: `${who}: ${first.str("curErr")}`,
        advice: "Compare its address, kind and unit with what the device sends.",
      },
    ];
  }
}

export const pointExt: ExtType<PointExt> = {
  name: "point",
  doc: "Turns messages into current values.",
  settings,
  kinds: pointKinds,
  vital: true,
  create: (gateway) => new PointExt(gateway),
};
