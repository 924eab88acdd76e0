import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { rehash, SslContext, watchFiles, X509Store } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { extensions, flags, withFlags } from '../verify/support.js';
import { eventually, newVolume, WAYS } from './volume.js';

vi.setConfig({ maxConcurrency: 32 });

const [one, two, three] = ['One', 'Two', 'Three'].map((name) => newRoot(name));
const [alice, bob, carol] = [one, two, three].map((root) => root.issue('peer'));
const UNTRUSTED = 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';

function verdict({ store, param }, leaf) {
  const result = store.verify(leaf.chain, { param });
  return result.ok ? 'ok' : result.errorCode;
}
const becomes = (context, leaf, wanted) =>
  eventually(() => expect(verdict(context, leaf)).toBe(wanted));
const hears = (volume, ...codes) => eventually(() => expect(volume.codes()).toEqual(codes));
const BOTH = { caFile: 'ca.pem', crlFile: 'crl.pem' };

describe.concurrent('watchFiles', () => {
  test.for(WAYS)('follows CAs and CRLs through a %s', async (way, t) => {
    const volume = newVolume(t);
    volume[way]({ 'ca.pem': one.pem + two.pem, 'crl.pem': one.crl().pem + two.crl().pem });
    const context = await volume.watch(BOTH);
    const verdicts = () => [alice, bob, carol].map((leaf) => verdict(context, leaf));
    expect(verdicts()).toEqual(['ok', 'ok', UNTRUSTED]);
    const crls = one.crl([alice], { number: 2 }).pem + three.crl().pem;
    volume[way]({ 'ca.pem': one.pem + three.pem, 'crl.pem': crls });
    await eventually(() => expect(verdicts()).toEqual(['CERT_REVOKED', UNTRUSTED, 'ok']));
    expect(volume.errors).toEqual([]);
  });

  test('follows a directory: a new link, a removed file, and a CRL written in place', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'one.pem': one.pem, 'two.pem': two.pem, 'one.crl': one.crl().pem });
    rehash(volume.at());
    const context = await volume.watch({ caPath: '.' });
    expect(verdict(context, bob)).toBe('ok');
    volume.write({ 'three.pem': three.pem });
    rehash(volume.at());
    fs.rmSync(volume.at('two.pem'));
    volume.write({ 'one.crl': one.crl([alice], { number: 2 }).pem });
    // Where links are copies, only rehash renews them.
    if (process.platform === 'win32') rehash(volume.at());
    await becomes(context, carol, 'ok');
    expect(verdict(context, bob)).toBe(UNTRUSTED);
    expect(verdict({ store: context.store, param: withFlags('CRL_CHECK') }, alice)).toBe(
      'CERT_REVOKED',
    );
  });

  test.for([
    ['empty', '', 'ERR_X509_NOT_FOUND'],
    ['cut in a certificate', two.pem + one.pem.slice(0, 200), 'ERR_X509_MALFORMED'],
    ['cut in a BEGIN line', two.pem + one.pem.slice(0, 8), 'ERR_X509_MALFORMED'],
    [
      'cut in a BEGIN line after a long comment',
      `${two.pem}${'# Főtanúsítvány\n'.repeat(20)}-----BEG`,
      'ERR_X509_MALFORMED',
    ],
    [
      'cut in a BEGIN line after a comment, with CRLF',
      `${two.pem}# One\n-----BEG`.replaceAll('\n', '\r\n'),
      'ERR_X509_MALFORMED',
    ],
    ['missing', null, 'ENOENT'],
  ])('keeps the old CAs while the file is %s, and takes the next', async ([, content, code], t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem });
    const context = await volume.watch({ caFile: 'ca.pem' });
    if (content === null) fs.rmSync(volume.at('ca.pem'));
    else volume.write({ 'ca.pem': content });
    await hears(volume, code);
    await setTimeout(800);
    expect([verdict(context, alice), verdict(context, bob)]).toEqual(['ok', UNTRUSTED]);
    volume.write({ 'ca.pem': two.pem });
    await becomes(context, bob, 'ok');
    expect(volume.codes()).toEqual([code]);
  });

  test('takes a revocation while the CA file is broken', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem, 'crl.pem': one.crl().pem });
    const context = await volume.watch(BOTH);
    volume.write({ 'ca.pem': 'broken', 'crl.pem': one.crl([alice], { number: 2 }).der });
    await becomes(context, alice, 'CERT_REVOKED');
  });

  test.for([
    ['an older', { number: 4 }, 'ERR_CRL_OLDER'],
    ['a forged', { number: 9, forged: true }, 'ERR_CRL_SIGNATURE'],
  ])('never lets %s CRL replace the one in force', async ([, options, code], t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem + two.pem + one.crl([alice], { number: 5 }).pem });
    const context = await volume.watch({ caFile: 'ca.pem' });
    context.param.setFlags(flags('CRL_CHECK'));
    volume.write({ 'ca.pem': one.pem + one.crl([], options).pem });
    await hears(volume, code);
    expect([verdict(context, alice), verdict(context, bob)]).toEqual(['CERT_REVOKED', UNTRUSTED]);
    volume.write({ 'ca.pem': one.pem + one.crl([], { number: 6 }).pem });
    await becomes(context, alice, 'ok');
  });

  test('takes the CRLs of an intermediate that has left the CA file', async (t) => {
    const [volume, ca] = [newVolume(t), one.issueCa('Issuing CA')];
    const leaf = ca.issue('leaf');
    volume.write({ 'ca.pem': one.pem + ca.pem, 'crl.pem': one.crl().pem + ca.crl().pem });
    const context = await volume.watch(BOTH);
    volume.write({ 'ca.pem': one.pem });
    await eventually(() => expect(context.store.certificates).toHaveLength(1));
    volume.write({ 'crl.pem': one.crl().pem + ca.crl([leaf], { number: 2 }).pem });
    await becomes(context, { pem: leaf.chain, chain: leaf.chain }, 'CERT_REVOKED');
  });

  test('asks for no CRL about the root, whose own CRL may have a scope', async (t) => {
    const [volume, uri] = [newVolume(t), 'http://ca.test/root'];
    volume.write({ 'ca.pem': one.pem, 'crl.pem': one.crl([], { scope: { uri } }).pem });
    const context = await volume.watch(BOTH);
    const verdicts = [one.issue('leaf', { crlUris: [uri] }), alice].map((leaf) =>
      verdict(context, leaf),
    );
    expect(verdicts).toEqual(['ok', 'DIFFERENT_CRL_SCOPE']);
  });

  test('remembers a CRL that was away for a while', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem, 'crl.pem': one.crl([alice], { number: 5 }).pem });
    const context = await volume.watch(BOTH);
    volume.write({ 'crl.pem': two.crl().pem });
    await becomes(context, alice, 'UNABLE_TO_GET_CRL');
    volume.write({ 'crl.pem': one.crl([], { number: 4 }).pem });
    await hears(volume, 'ERR_CRL_OLDER');
    expect(verdict(context, alice)).toBe('CERT_REVOKED');
  });

  test('keeps a CRL beside a successor that is not valid yet', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem, 'crl.pem': one.crl().pem });
    const context = await volume.watch(BOTH);
    volume.write({ 'crl.pem': one.crl([alice], { number: 2, thisUpdate: days(1) }).pem });
    await eventually(() => expect(context.store.crls.map(({ number }) => number)).toContain(2n));
    expect(verdict(context, alice)).toBe('ok');
    context.param.setTime(days(2));
    expect(verdict(context, alice)).toBe('CERT_REVOKED');
  });

  test('keeps a delta beside a successor whose base has not come', async (t) => {
    const volume = newVolume(t);
    const base = one.crl([], { number: 5, extensions: [extensions.freshestCrl] }).pem;
    const delta = (entries, number, of) =>
      one.crl(entries, { number, extensions: [extensions.deltaOf(of)] }).pem;
    volume.write({ 'ca.pem': one.pem, 'crl.pem': base + delta([alice], 6, 5) });
    const context = await volume.watch(BOTH);
    context.param.setFlags(flags('USE_DELTAS'));
    volume.write({ 'crl.pem': base + delta([], 8, 7) });
    await eventually(() => expect(context.store.crls.map(({ number }) => number)).toContain(8n));
    expect(verdict(context, alice)).toBe('CERT_REVOKED');
  });

  test('keeps a delta until its base has caught up with it', async (t) => {
    const volume = newVolume(t);
    const base = (number) => one.crl([], { number, extensions: [extensions.freshestCrl] }).pem;
    const delta = one.crl([alice], { number: 6, extensions: [extensions.deltaOf(5)] }).pem;
    volume.write({ 'ca.pem': one.pem, 'crl.pem': base(5) + delta });
    const context = await volume.watch(BOTH);
    context.param.setFlags(flags('USE_DELTAS'));
    volume.write({ 'crl.pem': base(5) });
    await hears(volume, 'ERR_CRL_OLDER');
    expect(verdict(context, alice)).toBe('CERT_REVOKED');
    volume.write({ 'crl.pem': base(7) });
    await becomes(context, alice, 'ok');
    expect(volume.codes()).toEqual(['ERR_CRL_OLDER']);
  });

  test('takes a later CRL with a lower number once the one in force has expired', async (t) => {
    const volume = newVolume(t);
    const expiring = { number: 900, thisUpdate: days(-2), nextUpdate: new Date(Date.now() + 3000) };
    volume.write({ 'ca.pem': one.pem, 'crl.pem': one.crl([], expiring).pem });
    const context = await volume.watch(BOTH);
    volume.write({ 'crl.pem': one.crl([alice], { number: 1 }).pem });
    await becomes(context, alice, 'CERT_REVOKED');
    expect(Date.now()).toBeGreaterThan(expiring.nextUpdate - 1000);
  });

  test("finds a CA's latest CRL among the numbered and unnumbered ones of others", async (t) => {
    const volume = newVolume(t);
    const crls = [
      one.crl([], { number: 1, thisUpdate: days(-2) }),
      three.crl([], { number: null, thisUpdate: days(-3) }),
      two.crl([], { number: 100, thisUpdate: days(-4) }),
      one.crl([alice], { number: 2, thisUpdate: days(-1) }),
    ];
    volume.write({
      'ca.pem': one.pem + two.pem + three.pem,
      'crl.pem': crls.map(({ pem }) => pem).join(''),
    });
    expect(verdict(await volume.watch(BOTH), alice)).toBe('CERT_REVOKED');
  });

  test('takes a revocation while another file is being written without end', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem, 'crl.pem': one.crl().pem });
    const context = await volume.watch(BOTH);
    const writing = setInterval(() => fs.appendFileSync(volume.at('ca.pem'), '\n'), 10);
    t.onTestFinished(() => clearInterval(writing));
    volume.write({ 'crl.pem': one.crl([alice], { number: 2 }).pem });
    await becomes(context, alice, 'CERT_REVOKED');
  });

  test('trusts no certificate behind the hash link of a CRL', async (t) => {
    const volume = newVolume(t);
    volume.write({ '00000000.r0': one.crl().pem + one.pem });
    expect(verdict(await volume.watch({ caPath: '.' }), alice)).toBe(UNTRUSTED);
  });

  test("keeps the store's other trust, hooks, callback and parameters", async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem });
    const [cleanup, callback] = [vi.fn(), vi.fn((ok) => ok)];
    const store = new X509Store().setHooks({ cleanup }).setVerifyCallback(callback);
    const context = await volume.watch({ caFile: 'ca.pem' }, new SslContext({ store }));
    store.addCerts(three.pem).param.setDepth(3);
    volume.write({ 'ca.pem': two.pem });
    await becomes(context, bob, 'ok');
    for (const spy of [cleanup, callback]) spy.mockClear();
    expect(verdict(context, carol)).toBe('ok');
    expect([cleanup, callback].map(({ mock }) => mock.calls.length)).toEqual([1, 2]);
    expect([context.store === store, store.param.depth]).toEqual([true, 3]);
  });

  test('puts the files in a store that is assigned later', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem });
    const context = await volume.watch({ caFile: 'ca.pem' });
    context.store = new X509Store();
    await becomes(context, alice, 'ok');
  });

  test('trusts no certificate in the CRL file, and demands CRLs as the crl option does', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem, 'crl.pem': one.crl().pem + two.pem + two.crl().pem });
    const context = await volume.watch(BOTH);
    expect(verdict(context, bob)).toBe(UNTRUSTED);
    expect(context.param.flags).toBe(new SslContext({ crl: one.crl().pem }).param.flags);
    const leafOnly = new SslContext();
    leafOnly.param.setFlags(flags('CRL_CHECK'));
    expect((await volume.watch(BOTH, leafOnly)).param.flags & flags('CRL_CHECK_ALL')).toBe(0);
  });

  test('stops at the signal, and a new watch of the file takes over', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem });
    const stop = new AbortController();
    const context = await volume.watch({ caFile: 'ca.pem' }, undefined, { signal: stop.signal });
    stop.abort();
    volume.write({ 'ca.pem': two.pem });
    await setTimeout(1500);
    expect(verdict(context, alice)).toBe('ok');
    await volume.watch({ caFile: 'ca.pem' }, context);
    expect(verdict(context, alice)).toBe(UNTRUSTED);
  });

  test('rejects if the first load fails, and changes nothing', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem });
    const context = new SslContext();
    const caFile = volume.at('ca.pem');
    for (const [code, options] of [
      ['ENOENT', { caFile, crlFile: volume.at('missing') }],
      ['ERR_X509_NOT_FOUND', { caFile, crlFile: caFile }],
      ['ERR_X509_NOT_FOUND', { caPath: volume.at() }],
      ['ENOTDIR', { caPath: caFile }],
      ['EISDIR', { caFile: volume.at() }],
      ['ABORT_ERR', { caFile, signal: AbortSignal.abort() }],
      ['ERR_INVALID_ARG_VALUE', { caFile: null }],
      ['ERR_INVALID_ARG_VALUE', { caPath: 'file:' }],
      ['ERR_INVALID_ARG_VALUE', { caFile: one.pem }],
      ['ERR_INVALID_ARG_VALUE', { caFile, keyFile: caFile }],
      ['ERR_INVALID_ARG_VALUE', { cafile: caFile }],
      ['ERR_INVALID_ARG_TYPE', { caFile: 1 }],
    ]) {
      await expect(watchFiles(context, options)).rejects.toMatchObject({ code });
    }
    expect([context.store.certificates, context.param.flags]).toEqual([[], 0]);
  });

  test('warns without onError or if it throws, and holds no process open', async (t) => {
    const volume = newVolume(t);
    volume.write({ 'ca.pem': one.pem });
    const program = `
      import fs from 'node:fs';
      import { SslContext, watchFiles } from 'openssl-verify';
      const caFile = process.argv[1];
      await watchFiles(new SslContext(), { caFile });
      await watchFiles(new SslContext(), { caFile, onError: async () => { throw null; } });
      const timer = setInterval(() => {}, 1000);
      let count = 0;
      process.on('warning', ({ code }) => {
        console.log(code);
        if (++count === 2) clearInterval(timer);
      });
      fs.writeFileSync(caFile, '');`;
    const args = ['--input-type=module', '-e', program, volume.at('ca.pem')];
    const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 50_000 });
    expect(stdout).toBe('OPENSSL_VERIFY_WATCH_FAILED\n'.repeat(2));
  });
});
