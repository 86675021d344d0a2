import settings from "../../../examples/demo/hayloft.yaml";
import site from "../../../examples/demo/site.trio";
import type { ConfigFiles } from "../../runtime/config-files.ts";

/** The example site, forwarding to `upstream`. */
export function demoFiles(upstream: string): ConfigFiles {
  const files = { "hayloft.yaml": settings, "site.trio": site.replace("mqtt://127.0.0.1:1884", upstream) };
  return new Map(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)]));
}
