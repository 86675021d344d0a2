import type { Command } from "commander";
import { alignColumns } from "../exts/axon/formats.ts";
import { listIn, objectIn } from "../haystack/json-parts.ts";
import type { JsonObject } from "../haystack/json-reader.ts";
import { printable } from "../haystack/text.ts";
import { askDaemon } from "../runtime/control.ts";
import { runningDataOption } from "./options.ts";

function describe(status: JsonObject): string[] {
  const [broker, point] = [objectIn(status.broker), objectIn(status.point)];
  const counts = Object.entries(objectIn(point.byStatus)).map(([name, count]) => `${count} ${name}`);
  const rows = [
    ["Gateway", `${status.id}, Hayloft ${status.version}, up ${status.uptimeSeconds} s`],
    ["Health", String(status.health)],
    ["Broker", `${broker.addresses}, ${broker.clients} clients, ${broker.received} messages`],
    ["Points", counts.join(", ") || "none"],
    ["History", `${objectIn(status.store).seq} samples taken`],
    ...listIn(objectIn(status.mqtt).connectors).map(({ id, connStatus }) => ["Connector", `@${id} ${connStatus}`]),
    ...listIn(objectIn(status.forward).upstreams).map(({ id, online, backlog }) => [
      "Upstream",
      `@${id} ${online ? "online" : "offline"}, ${backlog} waiting`,
    ]),
    ...listIn(objectIn(status.task).tasks).map(({ dis, runs, errors, waiting }) => [
      "Task",
      `${dis}: ${runs} runs, ${errors} errors, ${waiting} waiting`,
    ]),
    ...listIn(status.problems).flatMap(({ message, advice }) => [
      ["Problem", String(message)],
      ["", String(advice)],
    ]),
  ];
  return alignColumns(rows).map(printable);
}

async function status({ data, json }: { data: string; json?: boolean }): Promise<void> {
  const report = await askDaemon(data, "status");
  console.log(json ? JSON.stringify(report, null, 2) : describe(objectIn(report)).join("\n"));
}

export function statusCommand(program: Command): void {
  program
    .command("status")
    .description("show the health of the running gateway")
    .addOption(runningDataOption())
    .option("--json", "print JSON")
    .action(status);
}
