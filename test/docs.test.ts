import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import t from "tap";
import { PAGES } from "../scripts/reference-pages.ts";
import { faultsOf } from "./support/gateway.ts";

const files = [
  "README.md",
  ...readdirSync("docs", { recursive: true }).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
const textOf = (path) => readFileSync(path, "utf8");

t.test("the reference pages are what make docs writes", async (t) => {
  t.same(
    Object.keys(PAGES).filter((path) => textOf(path) !== PAGES[path]),
    [],
  );
});

t.test("every link leads to a file and a heading", async (t) => {
  const anchorsOf = (path) =>
    Array.from(textOf(path).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = files.flatMap((file) =>
    [...textOf(file).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]+))?\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(file), path) : file;
      return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${file} ${link}`;
    }),
  );
  t.same(broken, []);
});

t.test("the records and settings that each page shows pass check", async (t) => {
  for (const file of files) {
    // A block may name its file after its language.
    const blocks = [...textOf(file).matchAll(/^```(trio|yaml|\w+ \S+)\n(.*?)^```/gms)];
    const config = blocks.map(([, kind, text], i) => [
      kind === "yaml" ? "hayloft.yaml" : (kind.split(" ")[1] ?? `${i}.trio`),
      text,
    ]);
    t.same(faultsOf(Object.fromEntries(config), { env: { CLOUD_PASSWORD: "x" } }), [], file);
  }
});
