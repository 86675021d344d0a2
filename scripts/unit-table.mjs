// Writes the unit database as plain data. Importing haystack-units at run time would load haystack-core (12 MB).
import { writeFileSync } from "node:fs";
import units from "haystack-units";

const rows = Object.values(units).map((unit) => {
  const { ids, quantity, scale, offset, dimensions: d } = unit.toJSON();
  const dim = d ? [d.kg, d.m, d.sec, d.K, d.A, d.mol, d.cd] : null;
  return JSON.stringify({ ids, quantity, scale, offset, dim });
});
writeFileSync(new URL("../src/haystack/unit-table.json", import.meta.url), `[\n${rows.join(",\n")}\n]\n`);
