// Pictures of the demo's page. Usage: node scripts/run.mjs scripts/screenshots.ts DIR
import { setTimeout as sleep } from "node:timers/promises";
import { scoped } from "../bench/rig/measure.ts";
import { openPage } from "../test/support/browser.ts";
import { HAYLOFT, launch } from "../test/support/processes.ts";

const SCREENS = {
  desktop: { viewport: { width: 1100, height: 560 } },
  phone: { viewport: { width: 375, height: 760 }, colorScheme: "dark" },
};
const TABS = [
  "",
  "points",
  "points/barnPower",
  "points/loftFan",
  "devices",
  "views",
  "network",
  "topics",
  "tasks",
  "logs",
  "config",
];

await scoped(async (t) => {
  const demo = launch(t, [...HAYLOFT, "demo", "--mqtt-port", "0", "--http-port", "0"]);
  const [, url, password] = await demo.printed(/Status page: (\S+) .* with (\w+)/);
  await demo.printed(/back: /);
  for (const [screen, options] of Object.entries(SCREENS)) {
    const page = await openPage(t, options);
    await page.request.post(`${url}ui/login`, { data: { user: "admin", password } });
    for (const tab of TABS) {
      await page.goto(`${url}#/${tab}`);
      await sleep(tab === "" ? 12_000 : tab === "topics" ? 4000 : 600);
      await page.screenshot({ path: `${process.argv[2]}/${screen}-${tab.replace("/", "-") || "overview"}.png` });
    }
  }
});
