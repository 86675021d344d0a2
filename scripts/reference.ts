import { writeFileSync } from "node:fs";
import { PAGES } from "./reference-pages.ts";

for (const [path, text] of Object.entries(PAGES)) writeFileSync(path, text);
