import type { Config } from "../runtime/config.ts";
import { readConfigFiles } from "../runtime/config-files.ts";
import type { Gateway } from "../runtime/gateway.ts";

/** The configuration that a daemon starts with. */
export async function configAtStart(gateway: Gateway, configDir: string): Promise<Config> {
  return gateway.parse(await readConfigFiles(configDir), { lenient: true });
}

/** Applies the local folder to a running daemon. If it throws, nothing has changed. */
export async function reloadConfig(gateway: Gateway, configDir: string): Promise<void> {
  await gateway.apply(gateway.parse(await readConfigFiles(configDir)));
}
