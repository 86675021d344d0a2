// What the product's bundle and the tests' bundles have in common.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

/** The inputs of the page's bundle, for the list of licences. */
export const pageInputs = [];

async function pageAssets() {
  const { outputFiles, metafile } = await build({
    entryPoints: [
      { in: "src/ui/page.tsx", out: "page" },
      { in: "src/ui/page.css", out: "page" },
    ],
    outdir: "ui",
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
    target: ["es2022", "safari16"],
    legalComments: "none",
  });
  pageInputs.push(...Object.keys(metafile.inputs));
  const built = (suffix) => outputFiles.find(({ path }) => path.endsWith(suffix)).contents;
  const asset = (type, bytes) => ({ type, gzipped: gzipSync(bytes, { level: 9 }).toString("base64") });
  return {
    "/": asset("text/html; charset=utf-8", readFileSync("src/ui/index.html")),
    "/ui/icon.svg": asset("image/svg+xml", readFileSync("src/ui/icon.svg")),
    "/ui/page.js": asset("text/javascript; charset=utf-8", built(".js")),
    "/ui/page.css": asset("text/css; charset=utf-8", built(".css")),
  };
}

/** `hayloft:ui` is the page, and `file?text` is any file's text. */
const assets = {
  name: "assets",
  setup(bundle) {
    bundle.onResolve({ filter: /^hayloft:ui$/ }, ({ path }) => ({ path, namespace: "page" }));
    bundle.onLoad({ filter: /./, namespace: "page" }, async () => ({
      contents: JSON.stringify(await pageAssets()),
      loader: "json",
    }));
    bundle.onResolve({ filter: /\?text$/ }, ({ path, resolveDir }) => ({
      path: resolve(resolveDir, path.slice(0, -5)),
      suffix: "?text",
    }));
    bundle.onLoad({ filter: /./, namespace: "file" }, ({ path, suffix }) =>
      suffix === "?text" ? { contents: readFileSync(path), loader: "text" } : undefined,
    );
  },
};

/** mqtt-packet calls `debug` some 17 times a packet, and with DEBUG=* set it would print what it parses. */
const withoutPacketDebug = {
  name: "debug",
  setup(bundle) {
    bundle.onResolve({ filter: /^debug$/ }, ({ path, importer }) =>
      importer.includes("/mqtt-packet/") ? { path, namespace: "silent" } : undefined,
    );
    bundle.onLoad({ filter: /./, namespace: "silent" }, () => ({ contents: "module.exports = () => () => {};" }));
  },
};

export const bundling = {
  bundle: true,
  platform: "node",
  target: "node20",
  plugins: [assets, withoutPacketDebug],
  logLevel: "warning",
};

export const commandLine = {
  ...bundling,
  entryPoints: ["src/cli/main.ts"],
  format: "cjs",
  // Optional speed-ups of ws.
  external: ["bufferutil", "utf-8-validate"],
  define: { "import.meta.url": "bundleUrl" },
  banner: {
    js: '#!/usr/bin/env node\n"use strict";\nconst bundleUrl = require("node:url").pathToFileURL(__filename).href;',
  },
  // V8 keeps the source in memory, at two bytes a character if any is outside Latin-1.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: "none",
};
