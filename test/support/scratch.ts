import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const root = mkdtempSync(join(tmpdir(), "hayloft-test-"));
process.on("exit", () => rmSync(root, { recursive: true, force: true, maxRetries: 3 }));

export function writeFiles(dir, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content);
  }
  return dir;
}

/** A folder with these files, removed when the test process ends. */
export function scratchDir(files = {}) {
  return writeFiles(mkdtempSync(join(root, "d")), files);
}

/** Below the range that the kernel hands to outgoing connections, so that it stays free while a peer is down. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 22_000);
    const server = createServer().listen(port, "127.0.0.1");
    const free = await once(server, "listening").then(Boolean, () => false);
    await new Promise((resolve) => server.close(resolve));
    if (free) return port;
  }
}
