import { readFileSync } from "node:fs";
import t from "tap";
import { answers } from "../support/answers.ts";
import { faultsOf, startGateway, trio } from "../support/gateway.ts";

const scratch = (t, files = "") => startGateway(t, files, { dataDir: null });

t.test("every function of Haxall's list is there, documented, and for admins where it must be", async (t) => {
  const { gateway } = await scratch(t);
  const rows = readFileSync("test/fixtures/axon-functions.tsv", "utf8").trimEnd().split("\n").slice(1);
  const wrong = rows.flatMap((row) => {
    const [name, params, flags = ""] = row.split("\t");
    const fn = gateway.builtins.find((each) => each.name === name);
    const required = params
      .slice(1, -1)
      .split(", ")
      .filter((param) => /^\w+$/.test(param)).length;
    // The io functions are for admins in Haxall because they reach files, which these do not.
    const guarded = !flags.includes("admin") || fn?.flags.admin || name.startsWith("io");
    return fn?.doc && guarded && fn.params.filter(({ fallback }) => !fallback).length <= required ? [] : name;
  });
  t.ok(rows.length > 350);
  t.same(wrong, []);
  t.equal(new Set(gateway.builtins.map(({ name }) => name)).size, gateway.builtins.length, "each is declared once");
});

t.test("binary fields of each kind and byte order", async (t) =>
  answers(t, await scratch(t), [
    ['ioFromHex("01ff38").ioReadField(1, "s16")', "-200"],
    ['ioFromHex("38ff").ioReadField(0, "s16le")', "-200"],
    ['ioFromHex("ff38").ioReadField(0, "u16be")', "65336"],
    ['ioFromHex("41ac0000").ioReadField(0, "f32")', "21.5"],
    ['ioWriteField("", null, "f32le", 21.5).ioToHex', '"0000ac41"'],
    ['ioWriteField("", null, "u8", [1, 2]).ioWriteField(1, "s16", -2).ioToHex', '"01fffe"'],
    ['ioFromHex("01").ioReadField(0, "u16")', /1 byte/],
    ['ioWriteField("", null, "u8", 256)', /256/],
  ]),
);

t.test("func records of both styles call each other, and see no variable of their caller", async (t) => {
  const files = trio('def: ^func:double; src: "x => x * 2"', 'func; name: "quad"; src: "x => x.double.double"');
  const site = await scratch(t, files);
  await answers(t, site, [
    ["quad(2)", "8"],
    ["do double: x => 0; [double(1), quad(1)] end", "[0,4]"],
    ['func("quad")->name', '"quad"'],
    ['diff(null, {func, name: "peek", src: "() => secret"}, {add}).commit.isDict', "T"],
    ["do secret: 1; peek() end", /secret/],
  ]);
});

t.test("only an overridable function is overridden, unless the checks are off", async (t) => {
  const site = await scratch(t, trio('def: ^func:geoTz; src: "x => \\"mine\\""'));
  await answers(t, site, [
    ["geoTz(1)", '"mine"'],
    ['geo::geoTz({geoCountry: "DE"})', '"Berlin"'],
  ]);
  const own = 'def: ^func:today; src: "() => 1"';
  t.match(faultsOf(trio(own)), [/site.trio:2: .*today is not overridable/]);
  await answers(t, await scratch(t, trio(own, "projMeta; disableOverridableChecks")), [
    ["today()", "1"],
    ["core::today().isDate", "T"],
  ]);
});

t.test("admin functions check the caller, also by a detour", async (t) => {
  const site = await scratch(
    t,
    trio('def: ^func:secret; admin; src: "() => 1"', 'def: ^func:sneak; src: "() => tasks()"'),
  );
  const detours = ["tasks()", "secret()", "sneak()", 'eval("tasks()")', 'call("tasks", [])', "[1].map(tasks)"];
  await answers(
    t,
    site,
    detours.map((expr) => [expr, /admin/]),
    { name: "vi", role: "operator" },
  );
  await answers(t, site, [["secret()", "1"]]);
});

t.test("a bare filter is a query", async (t) => {
  const site = await scratch(t, trio("id: @a; site; area: 5", "id: @b; site; area: 9"));
  const { rows } = await site.evaluate("site and area > 6");
  t.same(
    rows.map((row) => row.refId("id")),
    ["b"],
  );
});

t.test("check finds unknown functions and syntax errors, each on its line", async (t) => {
  const faults = faultsOf(
    'task\ntaskExpr:\n  () => do\n    loginfo("a", 1)\n  end\n---\ndef: ^func:f\nsrc:\n  () => do\n    1 +\n  end',
  );
  t.match(faults, [/^site.trio:4: .*loginfo.*Did you mean "logInfo"/, /^site.trio:11: src/]);
});
