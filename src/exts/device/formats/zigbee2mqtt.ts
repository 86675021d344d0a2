import { listIn, numberIn, objectIn, textIn } from "../../../haystack/json-parts.ts";
import { isJsonObject, type Json, type JsonObject } from "../../../haystack/json-reader.ts";
import { type Field, type Format, flatten, looseJson, nested, onOff, switched, timeOf } from "../format.ts";

interface Described {
  readonly model: string | undefined;
  readonly properties: Map<string, Omit<Field, "val">>;
}

const SETTABLE = 2;

function describe(device: JsonObject): Described {
  const definition = objectIn(device.definition);
  const properties: Described["properties"] = new Map();
  const visit = (exposed: JsonObject, above: string, depth: number): void => {
    const path = textIn(exposed.property) ? above + exposed.property : undefined;
    if (path)
      properties.set(path, {
        unit: textIn(exposed.unit),
        writable: ((numberIn(exposed.access) ?? 0) & SETTABLE) !== 0,
      });
    for (const feature of depth < 4 ? listIn(exposed.features) : [])
      visit(feature, path ? `${path}.` : above, depth + 1);
  };
  for (const exposed of listIn(definition.exposes)) visit(exposed, "", 0);
  return { model: textIn(definition.model), properties };
}

/** The cache that is published again at the start has no link quality. An action is always news. */
function statePrints(state: JsonObject): string[] | undefined {
  const print = (object: JsonObject): string =>
    JSON.stringify(Object.entries(object).sort(([a], [b]) => (a < b ? -1 : 1)));
  const { linkquality: _, action: __, ...cached } = state;
  if (state.last_seen) return [`${state.last_seen} ${print(cached)} ${state.action ?? ""}`];
  return [state.action ? `${Math.random()}` : print(state), print(cached)];
}

export const zigbee2mqtt: Format = {
  topics: ["zigbee2mqtt/#"],
  idPrefix: "z2m-",
  lorawan: false,
  staleAfterMs: 25 * 3_600_000,
  reader: (topics) => {
    const bases = topics.map((filter) => filter.replace(/[+#].*/s, ""));
    let described = new Map<string | undefined, Described>();
    return (message) => {
      const base = bases.find((each) => message.topic.startsWith(each)) ?? "";
      const path = message.topic.slice(base.length);
      if (path === "bridge/devices")
        described = new Map(listIn(message.json()).map((device) => [textIn(device.friendly_name), describe(device)]));
      if (path === "" || /^bridge(?:\/|$)|\/[gs]et(?:\/[^/]+)?$/.test(path)) return undefined;
      const body = looseJson(message);
      const [, parent, last = ""] = /^(.*)\/([^/]*)$/s.exec(path) ?? [];
      if (parent && last === "availability")
        return { key: parent, online: (isJsonObject(body) ? body.state : body) === "online" };
      const [key, whole]: [string | undefined, JsonObject] = isJsonObject(body)
        ? [path, body]
        : [parent, { [last]: body as Json }];
      if (!key) return undefined;
      const { last_seen: seen, device: _, update: __, elapsed: ___, ...state } = whole;
      const { model, properties } = described.get(key) ?? {};
      const fields = new Map(
        Array.from(flatten(state), ([name, { val }]) => [name, { val: switched(val), ...properties?.get(name) }]),
      );
      return {
        key,
        model,
        fields,
        route: base + key,
        ts: timeOf(seen),
        statePrints: isJsonObject(body) ? statePrints(body) : undefined,
      };
    };
  },
  command: ({ route, field, val }) => ({
    topic: `${route}/set`,
    payload: JSON.stringify(nested(field, /^state|_lock$/.test(field) ? onOff(val) : val)),
  }),
};
