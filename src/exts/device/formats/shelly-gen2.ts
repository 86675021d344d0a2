import { listIn, objectIn, textIn } from "../../../haystack/json-parts.ts";
import type { JsonObject } from "../../../haystack/json-reader.ts";
import { type Field, type Format, flatten, looseJson, timeOf } from "../format.ts";

const UNITS: [RegExp, string][] = [
  [/\.tC$/, "°C"],
  [/\.tF$/, "°F"],
  [/^wifi\.rssi$/, "dBm"],
];
const NOISE = /^(?:ts|sys|ble|cloud|mqtt|ws|eth|knx|bthome|matter)(?:\.|$)|^wifi\.(?!rssi)|\.(?:id|source|minute_ts)$/;

/** The field of a component's status, with the method and the parameter that set it. */
const SETTERS: [RegExp, string, string][] = [
  [/^switch:(\d+)\.output$/, "Switch.Set", "on"],
  [/^light:(\d+)\.output$/, "Light.Set", "on"],
  [/^light:(\d+)\.brightness$/, "Light.Set", "brightness"],
  [/^cover:(\d+)\.current_pos$/, "Cover.GoToPosition", "pos"],
];

function fieldsIn(components: JsonObject): Map<string, Field> {
  const all = [...flatten(components)].filter(([name]) => !NOISE.test(name));
  const unitOf = (name: string): string | undefined => UNITS.find(([pattern]) => pattern.test(name))?.[1];
  return new Map(
    all.map(([name, { val }]) => [
      name,
      { val, unit: unitOf(name), writable: SETTERS.some(([pattern]) => pattern.test(name)) },
    ]),
  );
}

export const shellyGen2: Format = {
  topics: ["+/", "+/+/", "+/+/+/"].flatMap((prefix) =>
    ["events/rpc", "status/+", "online"].map((rest) => prefix + rest),
  ),
  idPrefix: "",
  lorawan: false,
  staleAfterMs: 25 * 3_600_000,
  reader: (_, keyOfRoute) => (message) => {
    const [, route = "", kind, component] = /^(.*?)\/(events\/rpc|online|status\/([^/]+))$/.exec(message.topic) ?? [];
    const body = looseJson(message);
    // Only events name their device. Under a prefix of the user's own, the others wait for one.
    const key =
      kind === "events/rpc"
        ? textIn(objectIn(body).src)
        : (keyOfRoute(route) ?? /(?:^|\/)(shelly[\w-]+-[\da-f]+)$/i.exec(route)?.[1]);
    if (!key) return undefined;
    const device = { key, route, model: key.replace(/-[\da-f]+$/i, "") };
    if (kind === "online") return { ...device, online: body === true };
    if (component) return { ...device, fields: fieldsIn({ [component]: body }) };
    const params = objectIn(objectIn(body).params);
    const events = listIn(params.events).map(({ component: source, event }) => [String(source), { event }]);
    return {
      ...device,
      ts: timeOf(params.ts),
      fields: fieldsIn(objectIn(body).method === "NotifyEvent" ? Object.fromEntries(events) : params),
    };
  },
  command: ({ route, field, val }) => {
    const [pattern, method, parameter = ""] = SETTERS.find(([each]) => each.test(field)) ?? [];
    if (!pattern) throw new Error(`there is no Shelly command for ${field}. Use mqttWriteTopic`);
    const params = { id: Number(pattern.exec(field)?.[1]), [parameter]: val };
    return { topic: `${route}/rpc`, payload: JSON.stringify({ id: 1, src: "hayloft", method, params }) };
  },
};
