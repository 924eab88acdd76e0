// Side-by-side timing. What is measured must assert its own results.
import { setTimeout } from 'node:timers/promises';

export const median = (values) => quantile(values, 0.5);
const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.round(share * (values.length - 1))];

export async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * Prints how many times faster `ours` is than `theirs`: the median over rounds in which they take
 * turns to go first, and its quartiles. Each gives the number of operations that it did.
 */
export async function compare(title, { ours, theirs, target, rounds = 61 }) {
  const rate = async (work) => {
    let count;
    const elapsed = await milliseconds(async () => (count = await work()));
    return (1000 * count) / elapsed;
  };
  const rates = [[], []];
  const WARM_UP = 6;
  for (let round = -WARM_UP; round < rounds; round++) {
    for (const side of round % 2 === 0 ? [0, 1] : [1, 0]) {
      const measured = await rate([ours, theirs][side]);
      if (round >= 0) rates[side].push(measured);
    }
  }
  const ratios = rates[0].map((own, round) => own / rates[1][round]);
  const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share).toFixed(3));
  const [own, other] = rates.map((each) => median(each).toFixed(0));
  const verdict = target ? `, target ${target} ${ratio >= target ? 'met' : 'MISSED'}` : '';
  console.log(`${title}: ${ratio}x (${low} to ${high}), ${own}/s against ${other}/s${verdict}`);
}

/** Runs `task` `count` times, with `width` under way at once. */
export async function inFlight(count, width, task) {
  let started = 0;
  const lane = async () => {
    while (started < count) await task(started++);
  };
  await Promise.all(Array.from({ length: width }, lane));
  return count;
}

export async function collectGarbage() {
  for (let round = 0; round < 4; round++) {
    await setTimeout(20);
    globalThis.gc();
  }
}
