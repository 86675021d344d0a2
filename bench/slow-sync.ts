// 50 publishers on a disk whose every sync takes 20 ms more, as an SD card's does.
import { faultyDisk } from "../test/support/disk.ts";
import { counter, publisher, reading } from "./rig/load.ts";
import { elapsedMs, report, scoped, whole } from "./rig/measure.ts";
import { HIS, startBroker, startSite } from "./rig/site.ts";

for (const window of [100, 20, 1]) {
  await scoped(async (t) => {
    const upstream = await startBroker(t);
    const site = await startSite(t, upstream.uri, { env: faultyDisk({ SYNC_DELAY_MS: "20" }) });
    const far = await counter(t, upstream.port, HIS);
    const devices = await Promise.all(Array.from({ length: 50 }, () => publisher(t, site.port)));
    const each = window > 1 ? 6000 : 200;
    const ms = await elapsedMs(async () => {
      await Promise.all(devices.map((device, n) => device.flood(each, (i) => reading(i * 50 + n, 1000), window)));
      await far.reaches(each * 50);
    });
    report(`20 ms a sync, 50 publishers, ${window} in flight each`, `${whole((each * 50_000) / ms)} messages/s`);
  });
}
