// One day of one point, a sample a minute, among 20 points with more and more history around it.
import { startGateway } from "../test/support/gateway.ts";
import { median, report, scoped, timesOf, whole } from "./rig/measure.ts";

const MIDDLE = Date.parse("2026-01-01T00:00:00Z");
const points = Array.from({ length: 20 }, (_, i) => `id: @p${i}\npoint\nhis\nkind: "Number"`).join("\n---\n");

for (const days of [20, 200]) {
  await scoped(async (t) => {
    const site = await startGateway(t, points);
    for (let minute = -days * 720; minute < days * 720; minute++) {
      for (let i = 0; i < 20; i++) site.ext("his").append(`p${i}`, MIDDLE + minute * 60_000, (minute % 97) / 10);
      if (minute % 1440 === 0) await site.gateway.store.commit();
    }
    await site.gateway.history.fold();
    const times = await timesOf(300, async () => {
      if ((await site.evaluate("hisRead(@p7, 2026-01-01).size")) !== 1440) throw new Error("the day is not whole");
    });
    report(`A day's hisRead among ${whole(days * 1440 * 20)} samples`, `${median(times.slice(100)).toFixed(2)} ms`);
  });
}
