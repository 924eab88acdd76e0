// The command, in this process or in its own.
import path from 'node:path';
import { Readable } from 'node:stream';
import { expect } from 'vitest';
import { main } from '../../dist/cli/main.js';
import { directory, openssl, projectRoot, run } from '../support/system.js';

export const BIN = path.join(projectRoot, 'dist', 'cli', 'bin.js');

export async function command(args, { input = '', isTTY = false, env = {} } = {}) {
  const written = { stdout: '', stderr: '' };
  const output = (name) => ({ isTTY, write: (text) => (written[name] += text) });
  const code = await main(args, {
    stdin: Readable.from([Buffer.from(input)]),
    stdout: output('stdout'),
    stderr: output('stderr'),
    env,
  });
  return { code, ...written };
}

export const spawned = (args, options) => run(process.execPath, [BIN, ...args], options);

/** What `--json` prints for one target, with the exit status, and each error as "CODE at depth". */
export async function report(args, options) {
  const { code, stdout, stderr } = await command(['--json', ...args], options);
  if (stdout === '') throw new Error(stderr);
  const outcome = JSON.parse(stdout);
  return {
    ...outcome,
    code,
    stderr,
    found: outcome.errors.map((error) => `${error.code} at ${error.depth}`),
    faults: outcome.problems.map((problem) => problem.code),
    sources: outcome.chain.map(({ source }) => source),
  };
}

/** Anything but printable ASCII and line feeds. */
export const UNPRINTABLE = /[^\n -~]/;

/** With wrapped lines closed up. */
export const unwrapped = (text) => text.replace(/\n[|: ] +/g, ' ');

/** A PKCS#12 file of `certs`, with the key if there is one. */
export function pfx({ certs, key, password = '', flags = [] }) {
  const at = directory({ certs, key: key ?? '' });
  const contents = ['-in', at('certs'), ...(key ? ['-inkey', at('key')] : ['-nokeys'])];
  const output = ['-out', at('file.pfx'), '-passout', `pass:${password}`];
  expect(openssl('pkcs12', '-export', ...flags, ...contents, ...output).code).toBe(0);
  return at('file.pfx');
}
