// Bundles the command line into dist/hayloft.cjs, with the licences of what it takes in.
import { chmodSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { bundling } from "./bundling.mjs";

const outfile = "dist/hayloft.cjs";

const { metafile } = await build({
  ...bundling,
  entryPoints: ["src/cli/main.ts"],
  outfile,
  format: "cjs",
  // It holds a native addon. The other two are optional speed-ups of ws.
  external: ["classic-level", "bufferutil", "utf-8-validate"],
  define: { "import.meta.url": "bundleUrl" },
  banner: {
    js: '#!/usr/bin/env node\n"use strict";\nconst bundleUrl = require("node:url").pathToFileURL(__filename).href;',
  },
  // V8 keeps the source in memory, at two bytes a character if any is outside Latin-1.
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: "none",
  metafile: true,
});
chmodSync(outfile, 0o755);

const folders = Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
// The unit table is made from haystack-units.
const notices = [...new Set([...folders, "node_modules/haystack-units"])].sort().map((folder) => {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, "utf8").trim() : ""}\n`;
});
writeFileSync("dist/THIRD-PARTY-NOTICES.txt", notices.join(`\n${"-".repeat(80)}\n\n`));
