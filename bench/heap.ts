import { execSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { counter, publisher, reading } from "./rig/load.ts";
import { scoped } from "./rig/measure.ts";
import { HIS, startBroker, startSite } from "./rig/site.ts";

const [points, count, profile, mode] = process.argv.slice(2);
await scoped(async (t) => {
  const upstream = await startBroker(t);
  const t0 = Date.now();
  const site = await startSite(t, upstream.uri, {
    points: +points,
    byTask: mode === "task",
    args: ["--profile", profile],
  });
  const show = (w) =>
    console.log(
      w,
      Date.now() - t0,
      readFileSync(`/proc/${site.child.pid}/status`, "utf8")
        .match(/(VmHWM|RssAnon|RssFile).*/g)
        .join(" ")
        .replace(/\s+/g, " "),
    );
  show("ready");
  const [far, device] = [await counter(t, upstream.port, HIS), await publisher(t, site.port)];
  await sleep(3000);
  show("idle");
  for (let n = 1; n <= 3; n++) {
    const t1 = Date.now();
    await device
      .flood(+count, (i) => reading(i, +points), 100)
      .then(() => far.reaches(count * n));
    show(`load ${Math.round((count * 1000) / (Date.now() - t1))}`);
  }
  console.log(
    execSync(
      `awk '/^[0-9a-f]+-/{n=$2" "$6} /^Rss:/{r[n]+=$2; if($2>1500 && n=="rw-p ") print "big",$2} END{for(k in r) if(r[k]>900) print r[k],k}' /proc/${site.child.pid}/smaps | xargs`,
    ).toString(),
  );
  if (mode === "snap") {
    site.child.kill("SIGUSR2");
    await sleep(9000);
  }
  await site.kill("SIGTERM");
  console.log(site.out.slice(-600));
});
