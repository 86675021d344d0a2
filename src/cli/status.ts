import type { Command } from "commander";
import { alignColumns } from "../exts/axon/formats.ts";
import { isJsonObject, type Json, type JsonObject } from "../haystack/json-reader.ts";
import { printable } from "../haystack/text.ts";
import { askDaemon } from "../runtime/control.ts";
import { runningDataOption } from "./options.ts";

const objectOf = (json: Json | undefined): JsonObject => (isJsonObject(json) ? json : {});
const listOf = (json: Json | undefined): JsonObject[] => (Array.isArray(json) ? json.map(objectOf) : []);

function describe(status: JsonObject): string[] {
  const [broker, point] = [objectOf(status.broker), objectOf(status.point)];
  const counts = Object.entries(objectOf(point.byStatus)).map(([name, count]) => `${count} ${name}`);
  const rows = [
    ["Gateway", `${status.id}, Hayloft ${status.version}, up ${status.uptimeSeconds} s`],
    ["Health", String(status.health)],
    ["Broker", `${broker.addresses}, ${broker.clients} clients, ${broker.received} messages`],
    ["Points", counts.join(", ") || "none"],
    ["History", `${objectOf(status.store).seq} samples taken`],
    ...listOf(objectOf(status.mqtt).connectors).map(({ id, connStatus }) => ["Connector", `@${id} ${connStatus}`]),
    ...listOf(objectOf(status.forward).upstreams).map(({ id, online, backlog }) => [
      "Upstream",
      `@${id} ${online ? "online" : "offline"}, ${backlog} waiting`,
    ]),
    ...listOf(objectOf(status.task).tasks).map(({ dis, runs, errors, waiting }) => [
      "Task",
      `${dis}: ${runs} runs, ${errors} errors, ${waiting} waiting`,
    ]),
    ...listOf(status.problems).flatMap(({ message, advice }) => [
      ["Problem", String(message)],
      ["", String(advice)],
    ]),
  ];
  return alignColumns(rows).map(printable);
}

async function status({ data, json }: { data: string; json?: boolean }): Promise<void> {
  const report = await askDaemon(data, "status");
  console.log(json ? JSON.stringify(report, null, 2) : describe(objectOf(report)).join("\n"));
}

export function statusCommand(program: Command): void {
  program
    .command("status")
    .description("show the health of the running gateway")
    .addOption(runningDataOption())
    .option("--json", "print JSON")
    .action(status);
}
