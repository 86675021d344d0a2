import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { nodeFor } from "../../scripts/embedded-node.mjs";
import { launch } from "../../test/support/processes.ts";
import { freePort, scratchDir } from "../../test/support/scratch.ts";

/** The Node inside the binary, so that no peer runs on an older one. */
const NODE = nodeFor(process.arch);
const NODE_RED = ".cache/node-red";

export async function startAedes(t) {
  const code = `const broker = await (await import("aedes")).Aedes.createBroker();
    const server = (await import("node:net")).createServer({ noDelay: true }, broker.handle);
    server.listen(0, "127.0.0.1", () => console.log(server.address().port + " open"));`;
  const run = launch(t, [NODE, "--input-type=module", "-e", code]);
  return Object.assign(run, { port: Number((await run.printed(/(\d+) open/))[1]) });
}

/** In, JSON, function, out, from `site/#` to `out` on one broker. */
export async function startNodeRed(t, port) {
  if (!existsSync(`${NODE_RED}/node_modules/node-red`)) {
    mkdirSync(NODE_RED, { recursive: true });
    execFileSync("npm", [
      "install",
      "--prefix",
      NODE_RED,
      "--no-audit",
      "--no-fund",
      "--ignore-scripts",
      "node-red@4.1",
    ]);
  }
  const func = "msg.payload = { id: msg.topic, ts: Date.now(), val: msg.payload.value }; return msg;";
  const steps = [
    { type: "mqtt in", topic: "site/#", qos: "1", datatype: "utf8", broker: "broker" },
    { type: "json", property: "payload" },
    { type: "function", func, outputs: 1 },
    { type: "mqtt out", topic: "out", qos: "1", broker: "broker" },
  ];
  const flows = [
    { id: "tab", type: "tab" },
    { id: "broker", type: "mqtt-broker", broker: "127.0.0.1", port, protocolVersion: "4", keepalive: 60 },
    ...steps.map((step, i) => ({ ...step, id: `n${i}`, z: "tab", x: 1, y: 1, wires: i < 3 ? [[`n${i + 1}`]] : [] })),
  ];
  const settings = {
    uiHost: "127.0.0.1",
    uiPort: await freePort(),
    flowFile: "flows.json",
    httpAdminRoot: false,
    telemetry: { enabled: false },
  };
  const dir = scratchDir({
    "flows.json": JSON.stringify(flows),
    "settings.js": `module.exports = ${JSON.stringify(settings)}`,
  });
  const run = launch(t, [NODE, `${NODE_RED}/node_modules/node-red/red.js`, "--userDir", dir]);
  await run.printed(/Connected to broker/);
  return run;
}
