// For JSON whose shape nobody has promised: each gives what is there if it is of that sort.
import { isJsonObject, type Json, type JsonObject } from "./json-reader.ts";

export const objectIn = (json: Json | undefined): JsonObject => (isJsonObject(json) ? json : {});
export const listIn = (json: Json | undefined): JsonObject[] => (Array.isArray(json) ? json.map(objectIn) : []);
export const textIn = (json: Json | undefined): string | undefined =>
  typeof json === "string" && json !== "" ? json : undefined;
export const numberIn = (json: Json | undefined): number | undefined => (typeof json === "number" ? json : undefined);
