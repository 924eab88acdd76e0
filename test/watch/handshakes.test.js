import { createPrivateKey } from 'node:crypto';
import { SslContext } from 'openssl-verify';
import { expect, test } from 'vitest';
import { newKeys, newRoot } from '../../pki/index.js';
import { dial, dialStock, reply, REQUIRE, serve, sessionOf } from '../support/tls.js';
import { eventually, newVolume, WAYS } from './volume.js';

const root = newRoot();
const [first, second] = ['first', 'second'].map((name) => root.issueServer(name));
const IDENTITY = { keyFile: 'tls.key', certFile: 'tls.crt' };
const filesOf = ({ key, pem }) => ({ 'tls.key': key, 'tls.crt': pem });

async function presented(port) {
  const socket = await dial(port, new SslContext({ ca: root.pem }));
  const { CN } = socket.getPeerCertificate().subject;
  socket.destroy();
  return CN;
}
const presents = (port, name) => eventually(async () => expect(await presented(port)).toBe(name));

test('a server presents a renewed certificate', async (t) => {
  const volume = newVolume(t);
  const replace = volume[WAYS.at(-1)];
  replace(filesOf(first));
  const { port } = await serve({ context: await volume.watch(IDENTITY) });
  expect(await presented(port)).toBe('first');
  replace(filesOf(second));
  await presents(port, 'second');
  expect(volume.errors).toEqual([]);
});

test('a key that does not match its certificate yet leaves the old pair in force', async (t) => {
  const volume = newVolume(t);
  volume.write(filesOf(first));
  const passphrase = 'secret';
  const { port } = await serve({
    context: await volume.watch(IDENTITY, undefined, { passphrase }),
  });
  const encrypted = { type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase };
  volume.write({ 'tls.key': createPrivateKey(second.key).export(encrypted) });
  await eventually(() => expect(volume.codes()).toEqual(['ERR_OSSL_X509_KEY_VALUES_MISMATCH']));
  expect(volume.errors[0].message).toContain(volume.at('tls.key'));
  expect(await presented(port)).toBe('first');
  volume.write({ 'tls.crt': second.pem });
  await presents(port, 'second');
});

test('a key of another type than its certificate leaves the old pair in force', async (t) => {
  const volume = newVolume(t);
  volume.write(filesOf(first));
  const { port } = await serve({ context: await volume.watch(IDENTITY) });
  const rsa = root.issueServer('rsa', { keys: newKeys(2048) });
  volume.write({ 'tls.key': rsa.key });
  await eventually(() => expect(volume.codes()).toEqual(['ERR_INVALID_ARG_VALUE']));
  expect(await presented(port)).toBe('first');
  volume.write({ 'tls.crt': rsa.pem });
  await presents(port, 'rsa');
});

test.for([
  ['tls.key', '', /tls\.key cannot be used: it has no complete private key/],
  ['tls.key', first.key.slice(0, 100), /tls\.key cannot be used: it has no complete private key/],
  ['tls.crt', first.pem + root.pem.slice(0, 100), /tls\.crt cannot be used: .*truncated/],
  ['crl.pem', '', /crl\.pem cannot be used: .*no CRL: it is empty/],
])('says what is wrong with a half-written %s (%#)', async ([name, content, message], t) => {
  const volume = newVolume(t);
  volume.write({ ...filesOf(first), 'crl.pem': root.crl().pem, [name]: content });
  await expect(volume.watch({ ...IDENTITY, crlFile: 'crl.pem' })).rejects.toThrow(message);
});

test('a first load with a mismatched key adds no trust', async (t) => {
  const volume = newVolume(t);
  volume.write({ 'tls.key': first.key, 'tls.crt': second.pem, 'ca.pem': root.pem });
  const context = new SslContext();
  await expect(volume.watch({ ...IDENTITY, caFile: 'ca.pem' }, context)).rejects.toMatchObject({
    code: 'ERR_OSSL_X509_KEY_VALUES_MISMATCH',
  });
  expect(context.store.certificates).toEqual([]);
});

test('a client that is revoked cannot resume its session', async (t) => {
  const volume = newVolume(t);
  const client = root.issue('alice');
  volume.write({ 'ca.pem': root.pem, 'crl.pem': root.crl().pem });
  const context = new SslContext(first.identity).setVerify(REQUIRE);
  await volume.watch({ caFile: 'ca.pem', crlFile: 'crl.pem' }, context);
  const { port, next } = await serve({ context });
  const options = { ca: root.pem, ...client.identity };
  const session = await sessionOf(dialStock(port, options).resume());
  await next();
  await reply(dialStock(port, { ...options, session }));
  expect((await next()).socket.isSessionReused()).toBe(true);

  volume.write({ 'crl.pem': root.crl([client], { number: 2 }).pem });
  await eventually(() => expect(context.store.crls[0].number).toBe(2n));
  dialStock(port, { ...options, session });
  expect((await next()).error.code).toBe('CERT_REVOKED');
});
