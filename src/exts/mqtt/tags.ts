import { excerpt } from "../../haystack/errors.ts";
import { didYouMean, nearest } from "../../haystack/suggest.ts";
import { Ref } from "../../haystack/values.ts";
import { faultAt, type SourceRecord } from "../../runtime/config-records.ts";
import type { ConfigView, RecordKind } from "../../runtime/ext.ts";
import * as field from "../../runtime/fields.ts";
import type { Qos } from "./message.ts";

export const LOCAL = "local";

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

function endpointOf(text: string): Endpoint {
  if (/^[^/]*\/\/[^/]*@/.test(text))
    throw new Error("must not hold a user or a password. Use the tags username and password");
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== "mqtt:" || !url.hostname)
    throw new Error(`must be like mqtt://host:1883, not ${excerpt(text)}`);
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || 1883) };
}

const VERSIONS = new Map(Object.entries({ "v3.1": 3, "v3.1.1": 4, v5: 5 } as const));

/** Of a connector, for the points on it. */
export const sourceTags = {
  mqttScanTime: field
    .duration("A point takes at most one value in this time, the latest, unless it has `hisCollectAll`.", "0s", "1hr")
    .optional(),
  mqttCacheTimeout: field.duration("The `staleAfter` of points that have none. 0: never.", "0s", "366day").optional(),
};

export const connTags = {
  uri: field.uri("The broker.").map(endpointOf),
  mqttVersion: field
    .custom("v3.1, v3.1.1 or v5", "The protocol version.", (val) => VERSIONS.get(String(val).replaceAll("_", ".")))
    .or("v3.1.1"),
  mqttClientId: field.text("Default: 23 random characters, saved on the record.").optional(),
  mqttCleanSession: field.flag("Start each connection with a new session.").or(false),
  username: field.text("The user to log in as.").optional(),
  connOpenRetryFreq: field.duration("The shortest wait before connecting again.", "10ms", "1hr").or("1s"),
  disabled: field.marker("Do not connect."),
};

export type ConnTags = field.Values<typeof connTags>;

export const connKind: RecordKind = {
  name: "MQTT connector",
  tags: connTags,
  applies: (rec) => rec.has("mqttConn") && rec.refId("id") !== LOCAL,
};

export const connRef = (doc: string): field.Field<string> => field.ref(doc).or(new Ref(LOCAL));
export const qos = (doc: string): field.Field<Qos> => field.whole(doc, 0, 2).map((n) => n as Qos);

/** Faults a tag that names no connector. */
export function checkConnRef(record: SourceRecord, tag: string, { records, faults }: ConfigView): void {
  const id = record.tags.refId(tag);
  if (id === undefined || records.get(id)?.tags.has("mqttConn")) return;
  const known = [...records].flatMap(([other, { tags }]) => (tags.has("mqttConn") ? `@${other}` : []));
  faults.push(faultAt(record, tag, `${tag}: @${id} is not an MQTT connector${didYouMean(nearest(`@${id}`, known))}`));
}
