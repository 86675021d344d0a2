import fc from "fast-check";

/** Evaluates each expression in turn. Text is the Zinc that it must give, and a pattern the error that it must throw. */
export async function answers(t, site, table, user) {
  for (const [expr, wanted] of table) {
    const got = await site.zinc(expr, user).catch((err) => err);
    if (wanted instanceof RegExp) t.match(got instanceof Error ? got.message : "", wanted, `${expr} must throw`);
    else t.equal(got instanceof Error ? `threw ${got.message}` : got, wanted, expr);
  }
}

/** A seeded property, which fails by throwing or by giving false. */
export async function holds(t, arbitraries, check, numRuns = 300) {
  const property = fc.asyncProperty(...arbitraries, async (...args) => check(...args));
  const failure = await fc
    .assert(property, { seed: Number(process.env.SEED ?? 20_261), numRuns })
    .catch((err) => `${err.message}\n${err.cause}`);
  t.equal(failure, undefined);
}
