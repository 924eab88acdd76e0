import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { repository } from '../revocation/repository.js';
import { directory, file } from '../support/system.js';
import { HOST, serveStock } from '../support/tls.js';
import { command, report, spawned, UNPRINTABLE } from './support.js';

/** A CA that publishes on loopback. `check` gives the command a leaf without its issuer. */
async function authority() {
  const { files, hits, url } = await repository();
  const root = newRoot();
  const ca = root.issueCa('Issuing CA', { crlUris: [url('root.crl')] });
  Object.assign(files, { 'ca.cer': ca.der, 'ca.crl': ca.crl().der, 'root.crl': root.crl().der });
  const [crl, ocsp] = [{ crlUris: [url('ca.crl')] }, { ocspUris: [url('ocsp')] }];
  const issue = (options) =>
    ca.issueServer('localhost', { issuerUris: [url('ca.cer')], ...options });
  const trust = ['-CAfile', file(root.pem)];
  const check = (leaf, ...options) =>
    report([...trust, '--fetch', '--allow-private', ...options, file(leaf.pem)]);
  return { files, hits, url, root, ca, crl, ocsp, issue, trust, check };
}

describe('--fetch', () => {
  test('gets the issuer and the CRLs, and shows what it waits for', async () => {
    const { issue, crl, check, url, hits } = await authority();
    const { stderr, ...outcome } = await check(issue(crl));
    expect(outcome).toMatchObject({
      code: 0,
      sources: ['file', 'fetched', 'trust store'],
      notes: [],
    });
    expect(hits.toSorted()).toEqual(['ca.cer', 'ca.crl', 'root.crl']);
    expect(stderr.trim().split('\n').sort()).toEqual(
      hits.toSorted().map((name) => `Fetching ${url(name)}`),
    );
  });

  test('warns first that Node.js will refuse the chain, and saves all of it', async () => {
    const { issue, crl, trust, ca, root } = await authority();
    const [leaf, saved] = [issue(crl), directory()('chain.pem')];
    const args = [...trust, '--fetch', '--allow-private', '--save-chain', saved];
    const { stdout } = await command(args, { input: leaf.pem });
    expect(stdout).toMatch(/^stdin: OK, with a warning\nWarning: Node.js alone will refuse/);
    expect(readFileSync(saved, 'utf8')).toBe(leaf.pem + ca.pem + root.pem);
    expect((await report(args, { input: leaf.chain })).warnings).toEqual([]);
    expect((await report([...args, '-untrusted', saved], { input: leaf.pem })).warnings).toEqual(
      [],
    );
  });

  test('holds a chain that it completed to --strict', async () => {
    const { issue, crl, check } = await authority();
    expect((await check(issue(crl), '--strict')).code).toBe(0);
    const { errors } = await check(issue({ ...crl, serial: 0 }), '--strict');
    expect(errors).toMatchObject([{ detail: expect.stringContaining('rule serial-number') }]);
  });

  test('finds revocations among the other errors, and downloads nothing twice', async () => {
    const { issue, crl, check, files, root, ca, hits } = await authority();
    const leaf = issue({ ...crl, notAfter: days(-1) });
    Object.assign(files, { 'ca.crl': ca.crl([leaf]).der, 'root.crl': root.crl([ca]).der });
    const { code, found } = await check(leaf, '-verify_hostname', 'other.test');
    expect([code, found.sort()]).toEqual([
      2,
      ['CERT_HAS_EXPIRED at 0', 'CERT_REVOKED at 0', 'CERT_REVOKED at 1', 'HOSTNAME_MISMATCH at 0'],
    ]);
    expect(hits).toHaveLength(3);
  });

  test.each([
    ['OCSP alone', 'good', []],
    ['OCSP alone', 'revoked', ['CERT_REVOKED at 0']],
    ['OCSP alone', 'down', ['OCSP_VERIFY_NEEDED at 0']],
    ['OCSP and a CRL', 'revoked', ['CERT_REVOKED at 0']],
    ['OCSP and a CRL', 'down', []],
  ])('for %s, with a responder that is %s, finds %j', async (named, status, found) => {
    const { issue, crl, ocsp, check, files, ca, hits } = await authority();
    const leaf = issue(named === 'OCSP alone' ? ocsp : { ...ocsp, ...crl });
    if (status !== 'down') files.ocsp = ca.ocsp(leaf, { status });
    const outcome = await check(leaf);
    expect(outcome.found).toEqual(found);
    expect(hits).toContain('ocsp');
    expect(JSON.stringify(outcome).includes('could not be fetched')).toBe(status === 'down');
  });

  test('fails if a CRL cannot be had in time, and says why', async () => {
    const { issue, crl, check, files } = await authority();
    files['ca.crl'] = () => {};
    expect(await check(issue(crl), '--timeout', '1')).toMatchObject({
      code: 2,
      errors: [{ code: 'UNABLE_TO_GET_CRL', depth: 0, detail: expect.stringMatching(/ca\.crl/) }],
    });
  });

  test('says that a certificate names no source, which -crl_check makes an error', async () => {
    const { issue, check, ca } = await authority();
    const leaf = issue();
    expect(await check(leaf)).toMatchObject({
      code: 0,
      notes: [expect.stringMatching(/^Revocation was not checked at depth 0,/)],
    });
    expect((await check(leaf, '-crl_check')).found).toEqual(['UNABLE_TO_GET_CRL at 0']);
    const listed = await check(leaf, '-CRLfile', file(ca.crl([leaf]).pem));
    expect(listed.found).toEqual(['CERT_REVOKED at 0']);
  });

  test('trusts nothing that it fetches, and asks about no untrusted chain', async () => {
    const { issue, crl, hits } = await authority();
    const trust = ['-CAfile', file(newRoot('Other').pem)];
    const outcome = await report([...trust, '--fetch', '--allow-private', file(issue(crl).pem)]);
    expect(outcome).toMatchObject({
      found: ['UNABLE_TO_GET_ISSUER_CERT_LOCALLY at 1'],
      sources: ['file', 'fetched'],
      notes: [expect.stringMatching(/^Revocation was not fetched/)],
    });
    expect(new Set(hits)).toEqual(new Set(['ca.cer']));
  });

  test('keeps away from a private address unless it is allowed', async () => {
    const { issue, crl, trust, hits } = await authority();
    const { code, notes } = await report([...trust, '--fetch', file(issue(crl).pem)]);
    expect([code, hits]).toEqual([2, []]);
    expect(notes).toContain('To download from a private address, add --allow-private.');
  });

  test("downloads from a server's own address, and then exits", async () => {
    const { issue, crl, trust } = await authority();
    const leaf = issue(crl);
    const { port } = await serveStock({ key: leaf.key, cert: leaf.pem });
    const { code, stdout } = await spawned([...trust, '--fetch', `${HOST}:${port}`]);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/CN=Issuing CA +fetched/)]);
  });

  test('escapes the addresses that it prints', async () => {
    const { issue, url, trust } = await authority();
    const leaf = issue({ issuerUris: [url('\x1b[2J')] });
    const args = [...trust, '--fetch', '--allow-private', file(leaf.pem)];
    const { stdout, stderr } = await command(args);
    expect(stderr).toMatch(/^Fetching /);
    expect(stdout + stderr).not.toMatch(UNPRINTABLE);
  });
});

test.each([[[]], [['--fetch']]])('--search-paths finds another path, with %j', async (options) => {
  const root = newRoot();
  const ca = root.issueCa('Issuing CA');
  const crossSigned = newRoot('Old Root').issueCa('Issuing CA', { keys: ca.keys });
  const args = [
    '-CAfile',
    file(root.pem),
    '-untrusted',
    file(crossSigned.pem + ca.pem),
    ...options,
  ];
  const leaf = file(ca.issueServer().pem);
  expect((await report([...args, leaf])).found).toEqual(['UNABLE_TO_GET_ISSUER_CERT_LOCALLY at 1']);
  expect(await report([...args, '--search-paths', leaf])).toMatchObject({
    code: 0,
    warnings: [expect.stringMatching(/^Node.js alone will refuse .* only with --search-paths/)],
  });
  expect((await report([...args, '--search-paths', file(ca.pem)])).warnings).toEqual([]);
});

test.each([
  [['--allow-private'], /needs --fetch/],
  [['--fetch', '--timeout', 'soon'], /positive number of seconds/],
])('refuses %j with status 1', async (args, message) => {
  expect(await command([...args, 'leaf.pem'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  });
});
