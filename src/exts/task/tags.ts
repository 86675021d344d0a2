import { AxonError, lineOf } from "../../axon/errors.ts";
import { parse, sourceOf } from "../../axon/parser.ts";
import { faultAt } from "../../runtime/config-records.ts";
import type { RecordKind } from "../../runtime/ext.ts";
import * as field from "../../runtime/fields.ts";
import { checkConnRef, connRef, qos } from "../mqtt/tags.ts";
import { checkedFilter } from "../mqtt/topics.ts";
import { Cron } from "./cron.ts";

export const taskTags = {
  taskExpr: field.text("A lambda or a function's name, called with each message, or any other expression."),
  disabled: field.marker("Do not run."),
  obsSchedule: field.marker("Run on a schedule."),
  obsScheduleCron: field
    .text("Five or six fields, in the gateway's zone. With `obsMqtt`, messages wait on disk for the next tick.")
    .map((text) => new Cron(text), "a cron expression")
    .optional(),
  obsMqtt: field.marker("Run on each message."),
  obsMqttTopic: field.text("The topic filter to subscribe to.").map(checkedFilter, "a topic filter").optional(),
  obsMqttConnRef: connRef("The connector to subscribe on."),
  mqttQos: qos("The QoS to subscribe with.").or(1),
};

export const taskKind: RecordKind = {
  name: "Task",
  tags: taskTags,
  applies: (rec) => rec.has("task") || rec.has("taskExpr"),
  check(record, config) {
    const { tags, file, lines } = record;
    const needs = (marker: string, tag: string): void => {
      if (tags.has(marker) && !lines.has(tag)) config.faults.push(faultAt(record, marker, `${marker} needs ${tag}`));
    };
    needs("obsMqtt", "obsMqttTopic");
    needs("obsMqttTopic", "obsMqtt");
    needs("obsSchedule", "obsScheduleCron");
    checkConnRef(record, "obsMqttConnRef", config);
    try {
      parse(sourceOf(tags.str("taskExpr") ?? "null", file, lines.get("taskExpr")));
    } catch (err) {
      if (!(err instanceof AxonError && err.trace[0])) throw err;
      config.faults.push({ file, line: lineOf(err.trace[0]), message: `taskExpr: ${err.message}` });
    }
  },
};
