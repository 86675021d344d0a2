import type { Command } from "commander";
import { readConfigFiles } from "../runtime/config-files.ts";
import { Gateway } from "../runtime/gateway.ts";
import { typesFor } from "./ext-types.ts";
import { configOption } from "./options.ts";

async function check({ config: configDir }: { config: string }): Promise<void> {
  const files = await readConfigFiles(configDir);
  const { records } = new Gateway({
    types: await typesFor(configDir),
    configDir,
    dataDir: null,
    env: process.env,
  }).parse(files);
  const written = [...records.values()].filter(({ line }) => line > 0).length;
  console.log(
    `ok: ${written} ${written === 1 ? "record" : "records"} in ${files.size} ${files.size === 1 ? "file" : "files"}`,
  );
}

export function checkCommand(program: Command): void {
  program
    .command("check")
    .description("validate a configuration, without opening any connection")
    .addOption(configOption().makeOptionMandatory())
    .action(check);
}
