export const quantile = (numbers, share) =>
  numbers.toSorted((a, b) => a - b)[Math.min(numbers.length - 1, Math.floor(numbers.length * share))];
export const median = (numbers) => quantile(numbers, 0.5);
export const whole = (n) => Math.round(n).toLocaleString("en");
export const report = (name, figure) => console.log(`${name.padEnd(52)} ${figure}`);

export async function elapsedMs(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

export async function timesOf(count, work) {
  const times = [];
  for (let i = 0; i < count; i++) times.push(await elapsedMs(work));
  return times;
}

/** Gives `work` the `teardown` that the tests' helpers expect. */
export async function scoped(work) {
  const endings = [];
  try {
    return await work({ teardown: (ending) => endings.push(ending) });
  } finally {
    for (const ending of endings.reverse()) await ending();
  }
}
