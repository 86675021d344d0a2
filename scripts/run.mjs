// Bundles a TypeScript program and runs it. Usage: node scripts/run.mjs FILE [arguments…]
import { spawnSync } from "node:child_process";
import { build } from "esbuild";
import { bundling } from "./bundling.mjs";

const [file, ...args] = process.argv.slice(2);
const outfile = `.build/${file.replace(/\.ts$/, ".js")}`;
await build({ ...bundling, entryPoints: [file], outfile, format: "esm", packages: "external" });
process.exitCode = spawnSync(process.execPath, [outfile, ...args], { stdio: "inherit" }).status ?? 1;
