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
 * Prints how many times faster `ours` is than `theirs`: the median over the rounds, and its quartiles.
 * Each gives the number of operations that it did. Within a round they take short turns, so that a
 * change in the machine's speed reaches both alike.
 */
export async function compare(title, { ours, theirs, target, rounds = 21, turns = 16 }) {
  const rates = [[], []];
  const WARM_UP = 2;
  for (let round = -WARM_UP; round < rounds; round++) {
    const sides = [ours, theirs].map((work) => ({ work, count: 0, elapsed: 0 }));
    for (let turn = 0; turn < turns; turn++) {
      for (const side of turn % 2 === 0 ? sides : sides.toReversed()) {
        side.elapsed += await milliseconds(async () => (side.count += await side.work()));
      }
    }
    if (round >= 0)
      sides.forEach(({ count, elapsed }, at) => rates[at].push((1000 * count) / elapsed));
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
