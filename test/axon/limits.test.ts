import t from "tap";
import { answers } from "../support/answers.ts";
import { startGateway } from "../support/gateway.ts";

const FOREVER = "1000000.times(i => 1000000.times(j => j))";

t.test("each runaway script ends in an error that names its limit", async (t) => {
  const site = await startGateway(t, { "hayloft.yaml": "axon:\n  evalTimeout: 30s\n" }, { dataDir: null });
  await answers(t, site, [
    ["do f: n => f(n + 1); f(0) end", /400/],
    ['do s: "x"; 40.times(i => s = s + s); s end', /4000000 characters/],
    ["do l: [1]; 40.times(i => l = l.addAll(l)); l end", /1000000 items/],
    ["(0..1000000000).map(i => i)", /1000000 items/],
    ["do l: [1]; 40.times(i => l = [l, l]); l.toStr end", /too large/],
    ['"x".padl(1000000000)', /4000000 characters/],
    ['reMatches("(a+)+b", "a".padl(60, "a"))', /40 ms/],
    [`${"(".repeat(1000)}1${")".repeat(1000)}`, /200/],
  ]);
});

t.test("a script cannot catch its own timeout", async (t) => {
  const site = await startGateway(t, { "hayloft.yaml": "axon:\n  evalTimeout: 100ms\n" }, { dataDir: null });
  await answers(t, site, [[`try ${FOREVER} catch "caught"`, /longer than 0.1 s/]]);
});

t.test("the broker acknowledges while a script is still looping", async (t) => {
  const site = await startGateway(t, `id: @spin\ntask\ntaskExpr: "() => ${FOREVER}"`);
  await site.evaluate("taskSend(@spin, 1)");
  for (let i = 0; i < 20; i++) await site.publish("a", "1");
  t.equal(await site.zinc("tasks().first->taskStatus"), '"running"');
});

t.test("no name reaches JavaScript, and no io function a file", async (t) =>
  answers(t, await startGateway(t, "", { dataDir: null }), [
    ['{}["constructor"]', "N"],
    ["{a}->constructor", /constructor/],
    ["{constructor: 1}->constructor", "1"],
    ['ioReadJson("{\\"__proto__\\": {\\"a\\": 1}}").names', '["__proto__"]'],
    ['ioReadJson("{\\"__proto__\\": {\\"a\\": 1}}").has("a")', "F"],
    ["toString()", /toString/],
    ['func("constructor", false)', "N"],
    ["ioReadStr(`/etc/hostname`)", /file|Uri/],
  ]),
);
