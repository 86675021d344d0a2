import { connectAsync } from "mqtt";

/** A client that keeps what it gets in `heard`. */
export async function mqttClient(t, uri, options = {}) {
  const client = await connectAsync(uri, { reconnectPeriod: 0, ...options }, false);
  client.on("error", () => {});
  client.heard = [];
  client.on("message", (topic, payload, packet) => client.heard.push({ topic, text: String(payload), packet }));
  /** The parsed bodies on topics that end with `suffix`. */
  client.bodies = (suffix) =>
    client.heard.filter(({ topic, text }) => topic.endsWith(suffix) && text).map(({ text }) => JSON.parse(text));
  client.items = (suffix) => client.bodies(suffix).flatMap((body) => body.items);
  t.teardown(() => void client.end(true));
  return client;
}

export async function subscriber(t, uri, filter = "#", options = {}) {
  const client = await mqttClient(t, uri, options);
  await client.subscribeAsync(filter, { qos: 1 });
  return client;
}

/** Publishes `[topic, payload]` pairs at QoS 1 with a window, and resolves when all are acknowledged. */
export async function publishAll(client, messages, window = 100) {
  const queue = messages[Symbol.iterator]();
  const worker = async () => {
    for (const [topic, payload] of queue) await client.publishAsync(topic, payload, { qos: 1 });
  };
  await Promise.all(Array.from({ length: window }, worker));
}
