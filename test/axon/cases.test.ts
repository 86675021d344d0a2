import { readFileSync } from "node:fs";
import t from "tap";
import { equals } from "../../src/haystack/compare.ts";
import { Grid } from "../../src/haystack/values.ts";
import { readZincValue } from "../../src/haystack/zinc-reader.ts";
import { toZinc } from "../../src/haystack/zinc-writer.ts";
import { startGateway } from "../support/gateway.ts";

const casesIn = (name) =>
  readFileSync(`test/fixtures/${name}`, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

// The order of columns, like that of tags, is free.
const settled = (val) =>
  val instanceof Grid
    ? new Grid(
        val.cols.toSorted((a, b) => a.name.localeCompare(b.name)),
        val.rows,
        val.meta,
      )
    : val;

for (const [file, trio] of [
  ["axon.jsonl", ""],
  ["site.jsonl", readFileSync("test/fixtures/site.trio", "utf8")],
]) {
  t.test(`every case of ${file} gives Haxall's answer`, async (t) => {
    const wrong = [];
    const cases = casesIn(file);
    for (const { expr, zinc, error } of cases) {
      const site = await startGateway(t, trio, { dataDir: null });
      const got = await site.evaluate(expr).then(toZinc, (err) => err);
      const right = error
        ? got instanceof Error
        : typeof got === "string" && equals(settled(readZincValue(got)), settled(readZincValue(zinc)));
      if (!right) wrong.push(`${expr} gave ${got}, not ${zinc ?? "an error"}`);
    }
    t.ok(cases.length > 100);
    t.same(wrong, []);
  });
}
