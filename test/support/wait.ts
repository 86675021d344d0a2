/** Polls until `check` gives something truthy, and gives that. The limit only ends a test that would hang. */
export async function until(check, what = String(check), limitMs = Number(process.env.WAIT_MS ?? 60_000)) {
  for (const began = Date.now(); Date.now() - began < limitMs; ) {
    const found = await check();
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  throw new Error(`gave up waiting for ${what}`);
}
