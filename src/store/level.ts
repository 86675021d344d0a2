import type { AbstractLevel } from "abstract-level";
import type { ClassicLevel } from "classic-level";
import { codeOf, messageOf } from "../haystack/errors.ts";

export type Level = AbstractLevel<Buffer | Uint8Array | string, string, Buffer> &
  Partial<Pick<ClassicLevel<string, Buffer>, "approximateSize" | "compactRange">>;

const ENCODINGS = { keyEncoding: "utf8", valueEncoding: "buffer" } as const;

/** Opens LevelDB in `dir`, or a store in memory if there is none. */
export async function openLevel(dir: string | null): Promise<Level> {
  if (dir === null) {
    const { MemoryLevel } = await import("memory-level");
    const db = new MemoryLevel<string, Buffer>(ENCODINGS);
    await db.open();
    return db as unknown as Level;
  }
  const { ClassicLevel } = await import("classic-level");
  const db = new ClassicLevel<string, Buffer>(dir, { ...ENCODINGS, cacheSize: 2 << 20, maxOpenFiles: 100 });
  try {
    await db.open();
  } catch (err) {
    const cause = err instanceof Error && err.cause ? err.cause : err;
    if (codeOf(cause) === "LEVEL_LOCKED")
      throw new Error(`Another Hayloft is using ${dir}: stop it, or give this one another --data folder.`);
    throw new Error(`The store in ${dir} does not open: ${messageOf(cause)}.`, { cause });
  }
  return db as unknown as Level;
}
