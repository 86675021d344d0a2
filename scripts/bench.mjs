// Bundles and runs benchmarks. Usage: node scripts/bench.mjs [name [arguments…]]
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { buildSync } from "esbuild";
import { bundling } from "./bundling.mjs";

const [only, ...args] = process.argv.slice(2);
const names = only ? [only] : readdirSync("bench").flatMap((file) => /^(.*)\.ts$/.exec(file)?.[1] ?? []);

for (const name of names) {
  const outfile = `.build/bench/${name}.js`;
  buildSync({ ...bundling, entryPoints: [`bench/${name}.ts`], outfile, format: "esm", packages: "external" });
  if (spawnSync(process.execPath, [outfile, ...args], { stdio: "inherit" }).status !== 0) process.exitCode = 1;
}
