import { isJsonObject, type Json } from "../../haystack/json-reader.ts";
import { Scanner } from "../../haystack/scanner.ts";

export type JsonPath = readonly (string | number)[];

/** Reads `a.b`, `a[0].b` or `a["PM2.5"]`. */
export function parseJsonPath(text: string): JsonPath {
  const scanner = new Scanner(text);
  const path: (string | number)[] = [];
  do {
    if (scanner.take("[")) {
      const index = scanner.match(/\d+/y);
      if (index === undefined && !/["']/.test(scanner.peek())) scanner.unexpected("an index or a quoted key");
      path.push(index === undefined ? (scanner.match(/'[^']*'/y)?.slice(1, -1) ?? scanner.quoted()) : Number(index));
      scanner.expect("]");
    } else {
      if (path.length > 0) scanner.expect(".");
      path.push(scanner.match(/[^.[\]]+/y) ?? scanner.unexpected("a key"));
    }
  } while (!scanner.done);
  // A list that was pushed to has room for 17.
  return path.slice();
}

/** Undefined if the path is absent. */
export function valueAt(json: Json | undefined, path: JsonPath): Json | undefined {
  let at = json;
  for (const step of path) {
    if (isJsonObject(at)) at = Object.hasOwn(at, step) ? at[step] : undefined;
    else at = Array.isArray(at) && /^\d+$/.test(String(step)) ? at[Number(step)] : undefined;
  }
  return at;
}
