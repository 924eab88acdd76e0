import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { file } from '../support/system.js';

test('enableTrace, as an option and as a method, traces on every entry point as on stock Node', () => {
  // A file, since writes to a full pipe would be lost.
  const log = file('', 'trace.log');
  const stderr = openSync(log, 'w');
  const script = fileURLToPath(new URL('trace.js', import.meta.url));
  const { status } = spawnSync(process.execPath, [script], { stdio: ['ignore', 'ignore', stderr] });
  closeSync(stderr);
  expect(status).toBe(0);

  const traces = readFileSync(log, 'utf8').split('\n# ').slice(1);
  const titles = traces.map((trace) => trace.split(/\r?\n/)[0]);
  const traced = titles.filter((_, at) => /Sent (TLS )?Record/.test(traces[at]));
  expect(traced).toContain('option client stock');
  expect(traced).not.toContain('unset client stock');
  const onStock = (title) => title.replace(/\w+$/, 'stock');
  expect(traced).toEqual(titles.filter((title) => traced.includes(onStock(title))));
});
