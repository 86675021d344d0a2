import type { Command } from "commander";
import { messageOf } from "../haystack/errors.ts";
import { Gateway } from "../runtime/gateway.ts";
import { configAtStart, reloadConfig } from "./config-source.ts";
import { logToStderr, type PortFlags, portSettings, readyLine, untilStopSignal } from "./daemon.ts";
import { typesFor } from "./ext-types.ts";
import { configOption, dataOption } from "./options.ts";

interface Flags extends PortFlags {
  readonly config: string;
  readonly data: string;
}

async function reload(gateway: Gateway, configDir: string): Promise<void> {
  try {
    await reloadConfig(gateway, configDir);
    gateway.log.info("configuration reloaded");
  } catch (err) {
    for (const line of messageOf(err).split("\n")) gateway.log.error(line);
    gateway.log.error("the configuration was not reloaded, and the old one stays in force");
  }
}

async function run(flags: Flags): Promise<void> {
  const stopSignal = untilStopSignal();
  const { config: configDir, data: dataDir } = flags;
  const start = async (): Promise<Gateway> => {
    const gateway = new Gateway({
      types: await typesFor(configDir),
      configDir,
      dataDir,
      env: process.env,
      flags: portSettings(flags),
    });
    logToStderr(gateway);
    await gateway.start(await configAtStart(gateway, configDir));
    return gateway;
  };
  // Starting and reloads take turns.
  let turn = start();
  process.on("SIGHUP", () => {
    turn = turn.then((gateway) => reload(gateway, configDir).then(() => gateway));
  });
  console.log(readyLine(await turn));
  await stopSignal;
  await (await turn).stop();
  process.exit(0);
}

export function runCommand(program: Command): void {
  program
    .command("run")
    .description("run the gateway; SIGHUP reloads the configuration")
    .addOption(configOption().makeOptionMandatory())
    .addOption(dataOption().makeOptionMandatory())
    .option("--mqtt-port <port>", "the broker's port; 0 picks a free one")
    .option("--http-port <port>", "the web server's port; 0 picks a free one")
    .action(run);
}
