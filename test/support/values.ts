import fc from "fast-check";
import { DateTime, LocalDate, LocalTime } from "../../src/haystack/time.ts";
import { zoneOf } from "../../src/haystack/timezone.ts";
import { unitOf } from "../../src/haystack/units.ts";
import { Coord, Dict, Grid, MARKER, NA, Quantity, Ref, Sym, Uri } from "../../src/haystack/values.ts";

const name = fc.stringMatching(/^[a-z][a-zA-Z0-9_]{0,6}$/).filter((text) => !["ver", "meta"].includes(text));
const finite = fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0 || 0);
const instant = fc.integer({ min: 0, max: 4e12 });

/** Arbitrary Haystack values, with `text` for their strings. */
export function values(text = fc.string({ unit: "grapheme", maxLength: 8 })) {
  const scalar = fc.oneof(
    text,
    finite,
    fc.boolean(),
    fc.constantFrom(MARKER, NA, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY),
    fc
      .tuple(fc.integer(), fc.constantFrom("°C", "kW", "%", "m³/h", "$", "ft²", "s"))
      .map(([n, unit]) => new Quantity(n / 100, unitOf(unit))),
    name.map((id) => new Ref(id)),
    name.map((id) => new Sym(id)),
    name.map((path) => new Uri(`/${path}`)),
    fc.integer({ min: 0, max: 40_000 }).map((days) => new LocalDate(days)),
    fc.integer({ min: 0, max: 86_399_999 }).map((ms) => new LocalTime(ms)),
    fc
      .tuple(instant, fc.constantFrom("UTC", "Berlin", "New_York", "Sydney"))
      .map(([ms, zone]) => new DateTime(ms, zoneOf(zone))),
    fc
      .tuple(fc.integer({ min: -900, max: 900 }), fc.integer({ min: -1800, max: 1800 }))
      .map(([lat, lng]) => new Coord(lat / 10, lng / 10)),
  );
  const dictOf = (val) => fc.dictionary(name, val, { minKeys: 1, maxKeys: 4 }).map((tags) => Dict.of(tags));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 2 }, scalar, fc.array(tie("value"), { maxLength: 3 }), dictOf(tie("value"))),
  }));
  const dict = dictOf(value);
  return {
    scalar,
    value,
    dict,
    grid: fc.array(dict, { minLength: 1, maxLength: 3 }).map((rows) => Grid.fromRows(rows)),
  };
}
