import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { directory, file, projectRoot, runScript } from '../support/system.js';
import { command, report } from './support.js';

const { root, ca, server } = newPki();
const soon = root.issue('soon', { notAfter: days(5.5) });
const trusting = () => ['-trusted', file(root.pem)];

describe('--expires-within', () => {
  test.each([
    ['14d', 3],
    ['5d', 0],
    ['6', 3],
    ['1w', 3],
    ['131h', 0],
    ['1m', 1],
    ['-1d', 1],
  ])('%s gives status %i', async (margin, status) => {
    const { code } = await command([...trusting(), '--expires-within', margin, file(soon.pem)]);
    expect(code).toBe(status);
  });

  test('counts every certificate of the chain, as of -attime', async () => {
    const middle = root.issueCa('Middle', { notAfter: days(9.5) });
    const args = [...trusting(), '-untrusted', file(middle.pem), '--expires-within', '7d'];
    const leaf = file(middle.issue('a', { notAfter: days(20.5) }).pem);
    expect(await report([...args, leaf])).toMatchObject({
      code: 0,
      daysLeft: 9,
      expiresSoon: false,
    });
    expect(
      await report([...args, '-attime', String(Math.floor(days(4) / 1000)), leaf]),
    ).toMatchObject({
      code: 3,
      ok: true,
      daysLeft: 5,
      expiresSoon: true,
      chain: [{ daysLeft: 16 }, { daysLeft: 5 }, {}],
      warnings: [expect.stringMatching(/^CN=Middle expires in 5 days/)],
    });
  });

  test('gives way to a failure, in either order', async () => {
    const files = [file(soon.pem), file(server.pem)];
    for (const order of [files, files.toReversed()]) {
      expect((await command([...trusting(), '--expires-within', '14d', ...order])).code).toBe(2);
    }
  });
});

test('--quiet prints only one line for each that is amiss, on standard error', async () => {
  const run = (cert) =>
    command([...trusting(), '--quiet', '--expires-within', '14d'], { input: cert.pem });
  const only = (pattern) => ({ stdout: '', stderr: expect.stringMatching(pattern) });
  expect(await run(ca)).toEqual({ code: 0, stdout: '', stderr: '' });
  expect(await run(soon)).toEqual({ code: 3, ...only(/^stdin: CN=soon expires in 5 days.*\n$/) });
  expect(await run(server)).toEqual({ code: 2, ...only(/^stdin: FAILED: .*_LOCALLY\)\n$/) });
});

describe('--save-chain', () => {
  const saving = (to, ...args) => [...trusting(), '--save-chain', to, ...args];

  test('writes the chain from the leaf to the anchor, or says that it falls short', async () => {
    const to = directory()('chain.pem');
    await command(saving(to, '-untrusted', file(ca.pem), file(server.pem)));
    expect(readFileSync(to, 'utf8')).toBe(server.pem + ca.pem + root.pem);
    expect((await report(saving(to, file(server.pem)))).notes.at(-1)).toMatch(/1 cert.*not verify/);
  });

  test('fails if it cannot write, and overwrites no key', async () => {
    const outcome = await report(saving(directory()('absent/chain.pem'), file(ca.pem)));
    expect(outcome).toMatchObject({ code: 2, faults: ['ENOENT'] });
    const both = file(server.chain + server.key);
    expect((await command(saving(both, both))).code).toBe(1);
    expect(readFileSync(both, 'utf8')).toContain(server.key);
    expect((await command(saving('unused.pem', 'a.pem', 'b.pem'))).stderr).toMatch(/takes one/);
  });
});

test('--version names the package, Node.js and OpenSSL', async () => {
  const { version } = JSON.parse(readFileSync(`${projectRoot}/package.json`));
  const { node, openssl } = process.versions;
  const stdout = `openssl-verify ${version} (Node.js ${node}, OpenSSL ${openssl})\n`;
  expect(await command(['--version'])).toEqual({ code: 0, stdout, stderr: '' });
});

test('verifying a file loads no HTTP', async () => {
  const { stdout } = await runScript(`
    import { main } from './dist/cli/main.js';
    const code = await main(${JSON.stringify(['--quiet', '-trusted', file(root.pem), file(ca.pem)])}, process);
    console.log(code, process.moduleLoadList.filter((name) => /^NativeModule (https?|zlib)$/.test(name)));
  `);
  expect(stdout).toBe('0 []\n');
});
