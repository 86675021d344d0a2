/** The current value of each discovered point, in Zinc, by its field. */
export function fieldsOf(site) {
  const points = site.gateway.records.find().filter((rec) => rec.has("deviceField"));
  return Object.fromEntries(points.map((rec) => [rec.get("deviceField"), site.tag(rec.refId("id"), "curVal")]));
}

export const eui = (n) => String(n).padStart(16, "0");

/** The topic and the body of a ChirpStack 4 uplink. */
export function uplink(n, { hex = "", profile = "Plain", ...more } = {}) {
  const deviceInfo = { devEui: eui(n), deviceName: `Sensor ${n}`, deviceProfileName: profile };
  const body = { deviceInfo, fCnt: 1, fPort: 1, data: Buffer.from(hex, "hex").toString("base64"), ...more };
  return [`application/a/device/${eui(n)}/event/up`, body];
}
