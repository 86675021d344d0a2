import { mkdtemp, rm } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Command } from "commander";
import { brokerExt } from "../exts/broker/index.ts";
import { extTypes } from "../exts/index.ts";
import { printable } from "../haystack/text.ts";
import { Gateway } from "../runtime/gateway.ts";
import { listen } from "../runtime/listen.ts";
import { logToStderr, type PortFlags, portSettings, readyLine, untilStopSignal } from "./daemon.ts";
import { Cloud } from "./demo/cloud.ts";
import { simulateSensors } from "./demo/sensors.ts";
import { demoFiles } from "./demo/site.ts";

function say(stage: string, text: string): void {
  console.log(`${new Date().toTimeString().slice(0, 8)}  ${stage.padEnd(9)} ${printable(text)}`);
}

/** The usual port if it is free, or else any. */
async function usualOrAny(port: number): Promise<string> {
  const probe = createServer();
  const free = await listen(probe, "127.0.0.1", port, "").then(Boolean, () => false);
  await new Promise((resolve) => probe.close(resolve));
  return free ? String(port) : "0";
}

async function demo(flags: PortFlags): Promise<void> {
  const stopSignal = untilStopSignal();
  const dataDir = await mkdtemp(join(tmpdir(), "hayloft-demo-"));
  try {
    const cloud = await Cloud.start(say);
    const ports = {
      mqttPort: flags.mqttPort ?? (await usualOrAny(1883)),
      httpPort: flags.httpPort ?? (await usualOrAny(8080)),
    };
    const gateway = new Gateway({ types: extTypes, dataDir, flags: portSettings(ports) });
    logToStderr(gateway, "text");
    await gateway.start(gateway.parse(demoFiles(cloud.uri)));
    console.log(
      `${readyLine(gateway)}\nTry: hayloft eval --data ${dataDir} 'readAll(point)'\nCtrl-C stops the demo.\n`,
    );

    let stored = gateway.journal.durable;
    gateway.journal.onDurable.add(() => {
      say("stored", `seq ${stored + 1} to ${gateway.journal.durable} synced to disk`);
      stored = gateway.journal.durable;
    });
    const stopSensors = await simulateSensors(gateway.ext(brokerExt).addresses()[0] ?? "", say);
    await stopSignal;
    stopSensors();
    await gateway.stop();
  } finally {
    await rm(dataDir, { recursive: true, force: true });
  }
  process.exit(0);
}

export function demoCommand(program: Command): void {
  program
    .command("demo")
    .description("run an example site with simulated LoRa sensors and a local upstream broker")
    .option("--mqtt-port <port>", "the broker's port (default: 1883 if it is free)")
    .option("--http-port <port>", "the web server's port (default: 8080 if it is free)")
    .action(demo);
}
