// How long an import takes in a new process.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { against, median } from './measure.js';

const RUNS = 21;
const SPECIFIERS = ['node:https', 'openssl-verify', 'openssl-verify/register'];
const program = fileURLToPath(new URL('time-import.js', import.meta.url));

const importTime = (specifier) => Number(execFileSync(process.execPath, [program, specifier]));

const runs = Array.from({ length: RUNS }, () => SPECIFIERS.map(importTime));
const [stock, ...ours] = SPECIFIERS.map((_, at) => median(runs.map((times) => times[at])));
for (const [at, time] of ours.entries()) {
  const ratio = time / stock;
  const times = `${time.toFixed(0)} ms against ${stock.toFixed(0)}`;
  console.log(
    `import ${SPECIFIERS[at + 1]}: ${ratio.toFixed(2)}x node:https, ${times}, ${against(ratio, 3)}`,
  );
}
