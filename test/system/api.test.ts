import { join } from "node:path";
import auth from "@skyfoundry/haystack-auth";
import { build } from "esbuild";
import t from "tap";
import { trio } from "../support/gateway.ts";
import { mqttClient } from "../support/mqtt-client.ts";
import { hayloft, startDaemon } from "../support/processes.ts";
import { scratchDir } from "../support/scratch.ts";
import { until } from "../support/wait.ts";

// The client needs Node 24 as it is published.
const outfile = join(scratchDir(), "client.cjs");
const contents = 'export * from "haystack-nclient"; export { HDateTime, HNum } from "haystack-core";';
await build({ stdin: { contents, resolveDir: "." }, bundle: true, platform: "node", target: "node20", outfile });
const { Client, HDateTime, HNum } = (await import(outfile)).default;

const scram = (daemon, user, password) =>
  new Promise((resolve, reject) =>
    new auth.AuthClientContext(`${daemon.http}/api/sys`, user, password, false).login(resolve, reject),
  );

t.test("haystack-nclient logs in by SCRAM, reads, watches, writes and reads history", async (t) => {
  const records = trio(
    'id: @s; dis: "Barn"; site',
    'id: @p; dis: "Room"; siteRef: @s; point; his; writable; kind: "Number"; unit: "°C"; mqttAddress: "m::"; hisCollectAll',
  );
  const daemon = await startDaemon(t, scratchDir({ "a.trio": records, "hayloft.yaml": "gateway:\n  tz: UTC\n" }));
  await hayloft(t, ["user", "add", "ada", "--role", "admin", "--password-stdin", "--data", daemon.dataDir], {
    input: "sesame",
  });
  await t.rejects(scram(daemon, "ada", "wrong"));
  const authBearer = (await scram(daemon, "ada", "sesame")).Authorization.replace(/^bearer /i, "");
  const client = new Client({ base: new URL(daemon.http), project: "sys", fetch, authBearer });
  const device = await mqttClient(t, daemon.uri);

  t.equal((await client.ops.about()).first.get("productName").value, "Hayloft");
  t.equal((await client.ops.read('point and siteRef->dis == "Barn"')).first.get("dis").value, "Room");
  t.equal((await client.ops.nav("s")).first.get("id").value, "p");

  const watch = await client.ops.watch.make("test", ["p"]);
  await device.publishAsync("m", "21.5", { qos: 1 });
  await until(() => watch.poll().then(() => watch.grid.first.get("curVal")?.value === 21.5));
  await watch.close();

  await client.ops.pointWrite({ id: "p", level: 8, val: HNum.make(19, "°C"), who: "test" });
  t.equal((await client.ops.pointRead("p")).get(7).get("val").toZinc(), "19°C");
  const [before, after] = [-3_600_000, 3_600_000].map((ms) => HDateTime.make(new Date(Date.now() + ms)));
  await client.ops.hisWrite("p", [{ ts: before.toJSON(), val: 20 }]);
  t.same(
    (await client.ops.hisRead("p", [before, after])).getRows().map((row) => row.get("val").toZinc()),
    ["20°C", "21.5°C"],
  );
  t.equal((await client.ext.eval("1 + 1")).first.get("val").value, 2);

  await client.ops.invokeOp("close");
  await t.rejects(client.ops.about());
  await client.close();
});
