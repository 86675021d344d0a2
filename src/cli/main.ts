import { Command } from "commander";
import { codeOf, messageOf } from "../haystack/errors.ts";
import { VERSION } from "../runtime/version.ts";
import { checkCommand } from "./check.ts";
import { demoCommand } from "./demo.ts";
import { evalCommand } from "./eval.ts";
import { initCommand } from "./init.ts";
import { runCommand } from "./run.ts";
import { statusCommand } from "./status.ts";

const program = new Command("hayloft")
  .description("An MQTT to Project Haystack edge gateway that does not lose what it acknowledged")
  .version(VERSION);

for (const addTo of [runCommand, demoCommand, initCommand, checkCommand, evalCommand, statusCommand]) {
  addTo(program);
}

// A reader that has gone, such as `head` or a dead log collector, is no reason to crash.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (err) => {
    if (codeOf(err) !== "EPIPE") process.exitCode = 1;
  });
}

program.parseAsync().catch((err) => {
  process.stderr.write(`${messageOf(err)}\n`, () => process.exit(1));
});
