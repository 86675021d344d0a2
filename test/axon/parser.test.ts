import fc from "fast-check";
import t from "tap";
import { AxonError, reportOf } from "../../src/axon/errors.ts";
import { parse, sourceOf } from "../../src/axon/parser.ts";
import { equals } from "../../src/haystack/compare.ts";
import { answers, holds } from "../support/answers.ts";
import { startGateway } from "../support/gateway.ts";
import { values } from "../support/values.ts";

const scratch = (t, files = "") => startGateway(t, files, { dataDir: null });
const TOKENS =
  `do end if else try catch return throw and or not x f 1 2kW 2031-01-02 12:00 "s" @r \`u\` ( ) [ ] { } , : = => -> . .. + - * / < <=> ; \n /* */ // """`.split(
    " ",
  );

t.test("any run of tokens parses, or fails with a place", (t) =>
  holds(
    t,
    [fc.array(fc.constantFrom(...TOKENS), { maxLength: 12 }), fc.constantFrom(" ", "")],
    (tokens, between) => {
      try {
        return parse(sourceOf(tokens.join(between))) !== undefined;
      } catch (err) {
        return err instanceof AxonError && err.trace.length === 1;
      }
    },
    3000,
  ),
);

t.test("arithmetic binds as in JavaScript, with blanks or without", async (t) => {
  const site = await scratch(t);
  const step = fc.tuple(fc.constantFrom("+", "-", "*", "/"), fc.integer({ min: 1, max: 99 }));
  await holds(t, [fc.array(step, { maxLength: 6 }), fc.constantFrom(" ", "")], async (steps, blank) => {
    const text = [7, ...steps.flat()].join(blank);
    return (await site.evaluate(text)) === new Function(`return ${text}`)();
  });
});

t.test("toAxonCode gives code for the same value", async (t) => {
  const site = await scratch(t);
  await holds(t, [values().value], async (val) =>
    equals(
      await site.ext("axon").evaluate("eval(toAxonCode(x))", { name: "a", role: "admin" }, new Map([["x", val]])),
      val,
    ),
  );
});

t.test("what Haxall cannot parse and the design promises", async (t) =>
  answers(t, await scratch(t), [
    ["do add: a => b => a + b; add(1)(2) end", "3"],
    ["do\r\n  x: 100/2\r\n  x-1\r\nend", "49"],
    ["do n: 0; count: () => n = n + 1; count(); count() end", "2"],
    ["1 /* open", /comment/],
    ["3parsecs", /unit/],
    ['core::size("ab")', "2"],
  ]),
);

t.test("an error shows the place, the line, the calls and a near name", async (t) => {
  const site = await scratch(
    t,
    "def: ^func:outer\nsrc:\n  () => do\n    inner(1)\n  end\n---\ndef: ^func:inner\nsrc:\n  x => x + today()->y",
  );
  const report = await site.evaluate("outer()").catch(reportOf);
  t.match(report, /site\.trio:9:\d+[\s\S]*x => x \+ today\(\)->y[\s\S]*\^[\s\S]*in inner, site\.trio:4:3\s+in outer/);
  t.match(await site.evaluate("raedAll(point)").catch(reportOf), /Did you mean "readAll"/);
});
