import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { scratchDir } from "./scratch.ts";

/** The environment of a process whose disk misbehaves as `variables` say. See disk.c. */
export function faultyDisk(variables) {
  const library = join(scratchDir(), "disk.so");
  execFileSync("gcc", ["-shared", "-fPIC", "-o", library, "test/support/disk.c"]);
  return { LD_PRELOAD: library, ...variables };
}
