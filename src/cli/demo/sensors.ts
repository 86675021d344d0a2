import type { Say } from "./cloud.ts";

const EVERY_MS = 1500;

const wave = (step: number, middle: number, swing: number): number =>
  Math.round((middle + swing * Math.sin(step / 9)) * 10) / 10;

const SENSORS = [
  {
    devEui: "a840410000000001",
    deviceName: "loft",
    read: (step: number) => ({ temperature: wave(step, 21, 2), humidity: wave(step, 48, 6) }),
  },
  {
    devEui: "a840410000000002",
    deviceName: "meter",
    read: (step: number) => ({ watts: Math.round(wave(step, 3200, 900)) }),
  },
];

/** Publishes uplinks as ChirpStack 4 does, over MQTT 5. Gives the function that stops it. */
export async function simulateSensors(brokerUri: string, say: Say): Promise<() => void> {
  const { connectAsync } = await import("mqtt");
  const client = await connectAsync(brokerUri, { protocolVersion: 5, clientId: "chirpstack" });
  client.on("error", (err) => say("sensor", err.message));
  let step = 0;
  const send = (): void => {
    const { read, ...deviceInfo } = SENSORS[step % SENSORS.length] as (typeof SENSORS)[number];
    const object = read(step);
    const fCnt = Math.floor(step++ / SENSORS.length);
    say("arrived", `${deviceInfo.deviceName} ${JSON.stringify(object)}`);
    const uplink = { time: new Date().toISOString(), deviceInfo, fCnt, fPort: 2, object };
    client.publish(`application/demo/device/${deviceInfo.devEui}/event/up`, JSON.stringify(uplink), { qos: 1 });
  };
  const timer = setInterval(send, EVERY_MS);
  send();
  return () => {
    clearInterval(timer);
    client.end(true);
  };
}
