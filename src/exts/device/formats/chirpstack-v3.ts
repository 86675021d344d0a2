import { listIn, numberIn, textIn } from "../../../haystack/json-parts.ts";
import { isJsonObject, type JsonObject, parseJson } from "../../../haystack/json-reader.ts";
import { type Format, type Frame, timeOf } from "../format.ts";
import { bodyOf, bytesOf, dataOrObject, deviceStatus, euiOf, LORAWAN, radio } from "./lorawan.ts";

/** Milesight's and RAK's servers began as this one, and kept its frame. */
export function frameIn(body: JsonObject, bytes = bytesOf(body.data)): Frame {
  const decoded = body.object ?? (textIn(body.objectJSON) && parseJson(String(body.objectJSON)));
  return {
    counter: numberIn(body.fCnt),
    port: numberIn(body.fPort) ?? 0,
    bytes,
    decoded: isJsonObject(decoded) ? decoded : undefined,
  };
}

export const chirpstackV3: Format = {
  ...LORAWAN,
  topics: ["application/+/device/+/event/+", "application/+/device/+/+"],
  reader: () => (message) => {
    const [, base, modern, event] = /^(.*?)(\/event)?\/(up|rx|join|status)$/.exec(message.topic) ?? [];
    const body = event ? bodyOf(message) : {};
    const key = euiOf(body.devEUI);
    if (!key || "data_encode" in body) return undefined;
    const receptions = listIn(body.rxInfo);
    const ts = timeOf(body.publishedAt) ?? receptions.map(({ time }) => timeOf(time)).find(Boolean);
    const device = {
      key,
      ts,
      route: `${base}/${modern ? "command/down" : "tx"}`,
      name: textIn(body.deviceName),
      model: textIn(body.deviceProfileName),
    };
    if (event === "join") return { ...device, joined: true };
    if (event === "status") return { ...device, fields: deviceStatus(body) };
    return { ...device, frame: frameIn(body), fields: radio(receptions, "loRaSNR") };
  },
  command: (order) => ({
    topic: order.route,
    payload: JSON.stringify({ confirmed: false, fPort: order.port, ...dataOrObject(order) }),
  }),
};
