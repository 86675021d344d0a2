import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Command } from "commander";
import settings from "../../examples/starter/hayloft.yaml";
import site from "../../examples/starter/site.trio";

export const STARTER = { "hayloft.yaml": settings, "site.trio": site };

async function init(dir: string): Promise<void> {
  const taken = Object.keys(STARTER).find((name) => existsSync(join(dir, name)));
  if (taken) throw new Error(`${join(dir, taken)} already exists, so nothing was written.`);
  await mkdir(dir, { recursive: true });
  for (const [name, text] of Object.entries(STARTER)) await writeFile(join(dir, name), text, { flag: "wx" });
  console.log(
    `Wrote ${Object.keys(STARTER).join(" and ")} to ${dir}. Next:\n  hayloft run --config ${dir} --data data`,
  );
}

export function initCommand(program: Command): void {
  program.command("init <dir>").description("write a commented starter configuration").action(init);
}
