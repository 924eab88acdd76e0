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

const { only = '', seconds = 2, cpu = false } = JSON.parse(process.env.BENCH_OPTIONS ?? '{}');

function now() {
  if (!cpu) return performance.now();
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The operations per second of each side. They take short turns, so that noise reaches both. */
async function round(works, turns, prepare) {
  const sides = works.map((work) => ({ work, count: 0, elapsed: 0 }));
  for (let turn = 0; turn < turns; turn++) {
    await prepare?.();
    for (const side of turn % 2 === 0 ? sides : sides.toReversed()) {
      const start = now();
      side.count += await side.work();
      side.elapsed += now() - start;
    }
  }
  return sides.map(({ count, elapsed }) => (1000 * count) / elapsed);
}

/**
 * Prints how many times faster `ours` is than `theirs`: the median over the rounds, and its quartiles.
 * Each gives the number of operations that it did. `prepare` runs before each turn and is not timed.
 * `length` scales the time that the row gets.
 */
export async function compare(title, { ours, theirs, prepare, target, turns = 2, length = 1 }) {
  if (!new RegExp(only).test(title)) return;
  async function roundsFor(share, atLeast) {
    const end = performance.now() + 1000 * seconds * length * share;
    const rounds = [];
    while (rounds.length < atLeast || performance.now() < end) {
      rounds.push(await round([ours, theirs], turns, prepare));
    }
    return rounds;
  }
  // To warm up.
  await roundsFor(0.2, 1);
  const rounds = await roundsFor(0.8, 5);
  const ratios = rounds.map(([own, other]) => own / other);
  const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share).toFixed(3));
  const [own, other] = [0, 1].map((side) => median(rounds.map((rates) => rates[side])).toFixed(0));
  const verdict = target ? `, target ${target} ${ratio >= target ? 'met' : 'MISSED'}` : '';
  console.log(`${title}: ${ratio}x (${low} to ${high}), ${own}/s against ${other}/s${verdict}`);
}

export const against = (figure, limit) =>
  `target under ${limit} ${figure < limit ? 'met' : 'MISSED'}`;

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
  for (let round = 0; round < 3; round++) {
    await setTimeout(5);
    globalThis.gc();
  }
}
