import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, messageOf } from "../haystack/errors.ts";
import { ConfigError, type Fault } from "./faults.ts";

/** A configuration folder in memory, by path with `/`, so that a pushed one and a local one are read alike. */
export type ConfigFiles = ReadonlyMap<string, Buffer>;

export const MAX_FILE_BYTES = 32 << 20;

export const WANTED =
  /^hayloft\.ya?ml$|\.(?:trio|ovt|csv)$|^views\/.*\.json$|^codecs\/.*\.[cm]?js$|^trusted-keys\/.*\.pub$/i;
/** Hidden files, editors' lock files, and folders that tools leave behind. */
const IGNORED = /^(?:\.|~\$|#|node_modules$|__MACOSX$|lost\+found$)/;

export async function readConfigFiles(dir: string): Promise<ConfigFiles> {
  const files = new Map<string, Buffer>();
  const faults: Fault[] = [];
  const seen = new Set<string>();
  const visit = async (path: string): Promise<void> => {
    const full = join(dir, path);
    try {
      const info = await stat(full);
      if (info.isDirectory()) {
        const real = await realpath(full);
        if (seen.has(real)) return;
        seen.add(real);
        for (const name of (await readdir(full)).sort())
          if (!IGNORED.test(name) && (path !== "" || name !== "exts")) await visit(path ? `${path}/${name}` : name);
      } else if (path === "") throw new Error("it is a file, not a folder");
      else if (WANTED.test(path) && info.isFile()) {
        if (info.size > MAX_FILE_BYTES) throw new Error(`it is larger than ${MAX_FILE_BYTES >> 20} MiB`);
        files.set(path, await readFile(full));
      }
    } catch (err) {
      const absent = codeOf(err) === "ENOENT";
      if (absent && path === "")
        faults.push({ file: dir, line: 0, message: 'there is no such folder. "hayloft init" makes one' });
      else if (!absent || WANTED.test(path))
        faults.push({ file: path || dir, line: 0, message: `cannot be read: ${messageOf(err)}` });
    }
  };
  await visit("");
  if (faults.length > 0) throw new ConfigError(faults);
  return files;
}
