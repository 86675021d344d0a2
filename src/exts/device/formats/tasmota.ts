import { objectIn, textIn } from "../../../haystack/json-parts.ts";
import type { JsonObject } from "../../../haystack/json-reader.ts";
import { type Field, type Format, flatten, looseJson, onOff, switched, timeOf } from "../format.ts";

const CONTROLS = /^(?:POWER\d*|Dimmer\d*|CT)$/;
/** Of all that STATE tells, what is worth a history. */
const STATE_FIELDS = /^(?:POWER\d*|Dimmer\d*|CT|UptimeSec|Heap|LoadAvg|Vcc|Wifi\.(?:RSSI|Signal))$/;

function unitFor(name: string, body: JsonObject): string | undefined {
  if (/(?:Temperature|DewPoint)(?:\.\d+)?$/.test(name)) return textIn(body.TempUnit)?.replace(/^[CF]$/, "°$&");
  if (/Pressure$/.test(name)) return textIn(body.PressureUnit);
  return name === "Wifi.Signal" ? "dBm" : name === "Wifi.RSSI" ? "%" : undefined;
}

function fieldsIn(body: JsonObject, wanted: (name: string) => boolean): Map<string, Field> {
  const all = [...flatten(body)].filter(([name]) => wanted(name));
  return new Map(
    all.map(([name, { val }]) => [
      name,
      { val: switched(val), unit: unitFor(name, body), writable: CONTROLS.test(name) },
    ]),
  );
}

export const tasmota: Format = {
  topics: ["tele/#", "stat/#", "+/tele/+", "+/stat/+"],
  idPrefix: "tasmota-",
  lorawan: false,
  staleAfterMs: 3_600_000,
  reader: () => (message) => {
    const levels = message.topic.split("/");
    const [kind = "", at] = [levels.pop(), levels.findIndex((level) => level === "tele" || level === "stat")];
    const key = (at === levels.length - 1 ? levels.slice(0, at) : levels.slice(at + 1)).join("/");
    if (at < 0 || key === "") return undefined;
    const [device, body] = [{ key, route: levels.with(at, "cmnd").join("/") }, looseJson(message)];
    if (kind === "LWT") return { ...device, online: body === "Online" };
    if (kind === "SENSOR" || kind === "STATE") {
      const wanted = (name: string): boolean =>
        kind === "STATE" ? STATE_FIELDS.test(name) : !/(?:Time|Unit|\.Id)$/.test(name);
      return { ...device, ts: timeOf(objectIn(body).Time), fields: fieldsIn(objectIn(body), wanted) };
    }
    const fields = fieldsIn(kind === "RESULT" ? objectIn(body) : { [kind]: body }, (name) => CONTROLS.test(name));
    // A relay that switches says so twice: in RESULT, and on its own topic.
    return fields.size > 0 ? { ...device, fields, echo: JSON.stringify([...fields]) } : undefined;
  },
  command: ({ route, field, val }) => {
    if (!/^\w+$/.test(field)) throw new Error(`Tasmota has no command ${field}`);
    return { topic: `${route}/${field}`, payload: String(onOff(val)) };
  },
};
