import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { startMosquitto } from "../../test/support/mosquitto.ts";
import { startDaemon } from "../../test/support/processes.ts";
import { scratchDir } from "../../test/support/scratch.ts";

export const HIS = "hayloft/bench/his";

/** The single binary, unless HAYLOFT_COMMAND names another command, as for profiling. */
export const COMMAND = process.env.HAYLOFT_COMMAND?.split(" ") ?? [resolve(`dist/hayloft-linux-${process.arch}`)];

const TASK = `obsMqtt
obsMqttTopic: "#"
taskExpr:
  (obs) => do
    body: ioReadJson(obs->payload, {safeNames})
    target: read(myMqttTopic == obs->topic, false)
    if (target != null)
      diff(target, {curVal: parseNumber(body->theValue).as(body->unit), curStatus: "ok"}, {transient}).commit
  end`;

export const startBroker = (t, more = "") =>
  startMosquitto(t, { config: `allow_anonymous true\nset_tcp_nodelay true\nmax_inflight_messages 100\n${more}` });

/** A gateway with `points` temperatures, which take their values by address or by task. */
export function startSite(t, upstreamUri, { points = 1000, byTask = false, records = [], ...options } = {}) {
  const source = (i) => (byTask ? `myMqttTopic: "site/s${i}"` : `mqttAddress: "site/s${i}::value"`);
  const all = [
    `id: @cloud\nconn\nmqttConn\nupstream\nuri: \`${upstreamUri}\``,
    ...Array.from(
      { length: points },
      (_, i) => `id: @s${i}\ndis: "Sensor ${i}"\npoint\nhis\nkind: "Number"\nunit: "°C"\nhisCollectAll\n${source(i)}`,
    ),
    ...(byTask ? [TASK] : []),
    ...records,
  ];
  const yaml =
    "gateway:\n  id: bench\n  realTimeClock: true\nmqtt:\n  maxRetryDelay: 1s\nsystem:\n  hostPoints: false\n";
  return startDaemon(t, scratchDir({ "hayloft.yaml": yaml, "site.trio": all.join("\n---\n") }), {
    command: COMMAND,
    ...options,
  });
}

/** Resident megabytes of a process: now, or with `VmHWM` at their peak. */
export const megabytes = ({ child }, field = "VmRSS") =>
  Math.round(
    (new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1] * 1024) / 1e6,
  );
