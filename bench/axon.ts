// Warm medians, beside those that Haxall 4.0.6 was measured at on two x64 cores.
import { readFileSync } from "node:fs";
import { ControlClient } from "../src/runtime/control.ts";
import { startDaemon } from "../test/support/processes.ts";
import { scratchDir } from "../test/support/scratch.ts";
import { median, report, scoped, timesOf } from "./rig/measure.ts";
import { COMMAND } from "./rig/site.ts";

await scoped(async (t) => {
  const daemon = await ControlClient.connect((await startDaemon(t, scratchDir(), { command: COMMAND })).dataDir);
  const rows = readFileSync("bench/axon.tsv", "utf8").trim().split("\n").slice(1);
  for (const [i, [expr, result, haxallMs]] of rows.map((row) => row.split("\t")).entries()) {
    const times = await timesOf(40, async () => {
      const got = await daemon.request("eval", { expr, format: "value" });
      if (Number(got) !== Number(result)) throw new Error(`${expr} gave ${got}`);
    });
    report(
      `Axon: ${["arithmetic", "lists and dicts", "strings"][i]}`,
      `${median(times.slice(15)).toFixed(1)} ms (Haxall ${haxallMs} ms)`,
    );
  }
  daemon.close();
});
