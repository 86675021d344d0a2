import { cpSync, existsSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import t from "tap";
import { launch } from "../support/processes.ts";
import { scratchDir } from "../support/scratch.ts";

async function run(t, cwd, ...command) {
  const { code, out, err } = await launch(t, command, { cwd }).done;
  if (code !== 0) throw new Error(`${command.join(" ")}: ${err}`);
  return out.trim();
}

/** A copy, because packing builds, and other tests are using this build. */
async function checkout(t) {
  const dir = scratchDir();
  const files = await run(t, ".", "git", "ls-files", "--cached", "--others", "--exclude-standard");
  for (const file of files.split("\n").filter(existsSync)) cpSync(file, join(dir, file));
  return dir;
}

const SOURCES = {
  "npm pack": async (t, dir) => {
    symlinkSync(resolve("node_modules"), join(dir, "node_modules"));
    return join(dir, (await run(t, dir, "npm", "pack", "--silent")).split("\n").at(-1));
  },
  "a git URL": async (t, dir) => {
    await run(
      t,
      dir,
      "sh",
      "-c",
      "git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm all",
    );
    return `git+file://${dir}`;
  },
};

for (const [name, sourceOf] of Object.entries(SOURCES)) {
  t.test(`installed from ${name}, the demo runs and the types are there`, async (t) => {
    const home = scratchDir({ "package.json": "{}" });
    await run(
      t,
      home,
      "npm",
      "install",
      "--no-audit",
      "--no-fund",
      "--prefer-offline",
      await sourceOf(t, await checkout(t)),
    );
    const demo = launch(t, [join(home, "node_modules/.bin/hayloft"), "demo", "--mqtt-port", "0", "--http-port", "0"], {
      cwd: home,
    });
    t.ok(await demo.printed(/upstream +seq 1 /));
    t.ok(existsSync(join(home, "node_modules/hayloft/dist/hayloft.d.ts")));
    await demo.kill("SIGTERM");
  });
}
