// Dates, the forms of an identity on disk, and what a watch tells.
import { once } from 'node:events';
import fs from 'node:fs';
import tls from 'node:tls';
import { attach, SslContext, watchFiles } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { days, newKeys, newRoot } from '../../pki/index.js';
import { pfxOf, shownByType } from '../support/identities.js';
import { captureWarnings } from '../support/system.js';
import { eventually, newVolume } from './volume.js';

vi.setConfig({ maxConcurrency: 32 });

const root = newRoot();
const [keys, rsaKeys] = [newKeys(), newKeys(2048)];
const issue = (name, options) => root.issueServer(name, { keys, ...options });
const IDENTITY = { keyFile: 'tls.key', certFile: 'tls.crt' };
const filesOf = ({ key, pem }) => ({ 'tls.key': key, 'tls.crt': pem });
const soon = (seconds) => new Date(Math.ceil(Date.now() / 1000 + seconds) * 1000);
const hears = (volume, ...codes) => eventually(() => expect(volume.codes()).toEqual(codes));

async function serve(context, t) {
  const server = attach(tls.createServer(), { context }).listen(0, '127.0.0.1');
  t.onTestFinished(() => void server.close());
  await once(server, 'listening');
  return server.address().port;
}

async function shown(port) {
  const socket = tls.connect({ host: '127.0.0.1', port, rejectUnauthorized: false });
  await once(socket, 'secureConnect');
  const { CN } = socket.getPeerCertificate().subject;
  socket.destroy();
  return CN;
}

async function watching(t, files, names = IDENTITY, context = undefined, options = undefined) {
  const volume = newVolume(t);
  volume.write(files);
  return { volume, port: await serve(await volume.watch(names, context, options), t) };
}

const changed = (volume, count) => eventually(() => expect(volume.changes).toHaveLength(count));

describe.concurrent('the dates of a certificate', () => {
  test('an expired one does not replace a valid one, and the next is taken', async (t) => {
    const { volume, port } = await watching(t, filesOf(issue('first')));
    volume.rename({ 'tls.crt': issue('expired', { notAfter: days(-1) }).pem });
    await hears(volume, 'CERT_HAS_EXPIRED');
    expect(volume.errors[0].message).toMatch(/tls\.crt cannot be used: .*CN=expired expired at/);
    expect([await shown(port), volume.changes]).toEqual(['first', []]);
    volume.rename({ 'tls.crt': issue('next').pem });
    await changed(volume, 1);
    expect(await shown(port)).toBe('next');
  });

  test('one that is not valid yet is taken when its time comes', async (t) => {
    const { volume, port } = await watching(t, filesOf(issue('first')));
    const notBefore = soon(3);
    volume.rename({ 'tls.crt': issue('later', { notBefore }).pem });
    await changed(volume, 1);
    expect(Date.now()).toBeGreaterThanOrEqual(notBefore.getTime());
    expect(await shown(port)).toBe('later');
  });

  test.for([
    [{ notAfter: days(-1) }, 'CERT_HAS_EXPIRED'],
    [{ notBefore: days(1) }, 'CERT_NOT_YET_VALID'],
  ])("the first load keeps the context's valid one too (%#)", async ([dates, code], t) => {
    const context = new SslContext(issue('own').identity);
    const { volume, port } = await watching(t, filesOf(issue('file', dates)), IDENTITY, context);
    expect([await shown(port), volume.codes()]).toEqual(['own', [code]]);
  });

  test('an expired one is taken where there is no other, and reported', async (t) => {
    const { volume, port } = await watching(t, filesOf(issue('old', { notAfter: days(-1) })));
    expect([await shown(port), volume.codes()]).toEqual(['old', ['CERT_HAS_EXPIRED']]);
  });

  test('one of a pair that has expired does not hold up the renewal of the other', async (t) => {
    const rsa = issue('RSA', { keys: rsaKeys, notAfter: days(-1) });
    const files = { ...filesOf(issue('first')), 'rsa.pem': rsa.key + rsa.pem };
    const names = { keyFile: ['tls.key', 'rsa.pem'], certFile: ['tls.crt', 'rsa.pem'] };
    const { volume, port } = await watching(t, files, names);
    volume.rename({ 'tls.crt': issue('next').pem });
    await changed(volume, 1);
    expect(await shown(port)).toBe('next');
  });
});

describe.concurrent('what expires in place', () => {
  test('is reported once: a certificate, its intermediate, a CA and a CRL', async (t) => {
    const end = soon(4);
    const cas = [newRoot('Ending', { notAfter: end }), newRoot('Ended', { notAfter: days(-1) })];
    const { volume } = await watching(
      t,
      {
        'tls.key': keys.key,
        'tls.crt': [issue('ending', { notAfter: end }), ...cas].map(({ pem }) => pem).join(''),
        'ca.pem': [root, ...cas].map(({ pem }) => pem).join(''),
        'crl.pem': root.crl([], { nextUpdate: end }).pem,
      },
      { ...IDENTITY, caFile: 'ca.pem', crlFile: 'crl.pem' },
    );
    await eventually(() => expect(volume.errors).toHaveLength(4));
    // Another file of the set is read, and that tells nothing again.
    volume.rename({ 'ca.pem': root.pem });
    await changed(volume, 1);
    expect(volume.errors.map(({ code, message }) => `${code} ${message}`).sort()).toEqual([
      expect.stringMatching(/^CERT_HAS_EXPIRED The CA CN=Ending from .*ca\.pem expired at/),
      expect.stringMatching(/^CERT_HAS_EXPIRED The certificate for CN=Ending from .*tls\.crt exp/),
      expect.stringMatching(/^CERT_HAS_EXPIRED The certificate for CN=ending from .*tls\.crt exp/),
      expect.stringMatching(/^CRL_HAS_EXPIRED The CRL of CN=Root CA from .*crl\.pem expired at/),
    ]);
  });

  test('is not a CRL whose successor has begun by then', async (t) => {
    const end = soon(1);
    const crls = [root.crl([], { nextUpdate: end }), root.crl([], { number: 2, thisUpdate: end })];
    const files = { 'ca.pem': root.pem, 'crl.pem': crls.map(({ pem }) => pem).join('') };
    const names = { caFile: 'ca.pem', crlFile: 'crl.pem' };
    const { volume } = await watching(t, files, names);
    await eventually(() => expect(Date.now()).toBeGreaterThan(end.getTime() + 1200));
    expect(volume.errors).toEqual([]);
  });
});

describe.concurrent('onChange', () => {
  test('names the files whose contents changed, once they are in force', async (t) => {
    const first = issue('first');
    const files = { ...filesOf(first), 'ca.pem': root.pem, 'crl.pem': root.crl().pem };
    const volume = newVolume(t);
    volume.write(files);
    const heard = [];
    const onChange = (paths) => heard.push([paths, context.store.crls[0].number]);
    const context = new SslContext();
    await volume.watch({ ...IDENTITY, caFile: 'ca.pem', crlFile: 'crl.pem' }, context, {
      onChange,
    });
    volume.rename({ ...files, 'crl.pem': root.crl([], { number: 2 }).pem });
    await eventually(() => expect(heard).toHaveLength(1));
    volume.rename({ 'tls.crt': issue('next').pem });
    await eventually(() => expect(heard).toHaveLength(2));
    expect(heard).toEqual([
      [[volume.at('crl.pem')], 2n],
      [[volume.at('tls.key'), volume.at('tls.crt')], 2n],
    ]);
  });

  test('must be a function', async () => {
    await expect(watchFiles(new SslContext(), { caFile: 'x', onChange: 1 })).rejects.toMatchObject({
      code: 'ERR_INVALID_ARG_TYPE',
    });
  });
});

describe.concurrent('an identity', () => {
  test('of an RSA and an ECDSA pair changes only as a whole', async (t) => {
    const rsa = (name) => issue(name, { keys: rsaKeys });
    const files = { ...filesOf(issue('ECDSA')), 'rsa.key': rsaKeys.key, 'rsa.crt': rsa('RSA').pem };
    const names = { keyFile: ['rsa.key', 'tls.key'], certFile: ['rsa.crt', 'tls.crt'] };
    const { volume, port } = await watching(t, files, names);
    const next = root.issueServer('next ECDSA');
    volume.rename({ 'tls.key': next.key, 'rsa.crt': rsa('next RSA').pem });
    await hears(volume, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH');
    expect(await shownByType(port, root)).toEqual(['RSA', 'ECDSA']);
    volume.rename({ 'tls.crt': next.pem });
    await changed(volume, 1);
    expect(await shownByType(port, root)).toEqual(['next RSA', 'next ECDSA']);
  });

  test.for([
    { keyFile: ['a', 'b'], certFile: 'a' },
    { certFile: 'a' },
    { pfxFile: [], caFile: 'a' },
    { caFile: 'a', passphrase: 'secret' },
  ])('needs all its parts: %j', async (options) => {
    await expect(watchFiles(new SslContext(), options)).rejects.toMatchObject({
      code: 'ERR_INVALID_ARG_VALUE',
    });
  });
});

test('follows a PFX, and names the cure for one in RC2', async (t) => {
  const [names, options] = [{ pfxFile: 'tls.pfx' }, { passphrase: 'secret' }];
  const files = { 'tls.pfx': pfxOf(issue('first')) };
  const { volume, port } = await watching(t, files, names, undefined, options);
  volume.rename({ 'tls.pfx': pfxOf(issue('old cipher'), '-legacy') });
  await eventually(() =>
    expect(volume.errors[0].message).toMatch(/tls\.pfx cannot be used: .*RC2/),
  );
  expect(await shown(port)).toBe('first');
  volume.rename({ 'tls.pfx': pfxOf(issue('next')) });
  await changed(volume, 1);
  expect(await shown(port)).toBe('next');
});

test('follows one file with key and chain, and warns only of an onChange that throws', async (t) => {
  const warnings = captureWarnings();
  const [first, next] = ['first', 'next'].map((name) => root.issueServer(name));
  const names = { keyFile: 'both.pem', certFile: 'both.pem' };
  const onChange = () => Promise.reject(new Error('mine'));
  const files = { 'both.pem': first.key + first.pem };
  const { volume, port } = await watching(t, files, names, undefined, { onChange });
  volume.rename({ 'both.pem': next.pem + next.key });
  await eventually(() => expect(warnings).not.toEqual([]));
  expect(await shown(port)).toBe('next');
  expect(warnings).toMatchObject([
    { code: 'OPENSSL_VERIFY_WATCH_FAILED', cause: { message: 'mine' } },
  ]);
});

// Node refuses to read such a file with another error, so ours shows that nothing tried.
test
  .skipIf(process.platform === 'win32')
  .for([
    { keyFile: 'huge', certFile: 'tls.crt' },
    { keyFile: 'tls.key', certFile: 'huge' },
    { pfxFile: 'huge' },
    { caFile: 'huge' },
    { crlFile: 'huge' },
  ])('refuses a file over the limit before it reads it: %j', async (names, t) => {
  const volume = newVolume(t);
  volume.write({ ...filesOf(issue('first')), huge: '' });
  fs.truncateSync(volume.at('huge'), 2 ** 32);
  await expect(volume.watch(names)).rejects.toMatchObject({ code: 'ERR_X509_LIMIT' });
});
