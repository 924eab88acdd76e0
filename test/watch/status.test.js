// What a watch tells its context about each file.
import { expect, test } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { eventually, newVolume } from './volume.js';

const inWholeSeconds = (date) => new Date(Math.floor(date / 1000) * 1000);
const [crlEnd, certEnd, caEnd] = [1, 2, 3].map((count) => inWholeSeconds(days(count)));
const root = newRoot('Root', { notAfter: caEnd });
const server = root.issueServer('localhost', { notAfter: certEnd });
const crl = (number) => root.crl([], { number, nextUpdate: crlEnd }).pem;
const filesOf = (context) => context.status().sources;

test('each file has its own last success, next update and last error, until the end', async (t) => {
  const volume = newVolume(t);
  volume.write({ own: server.key + server.pem, ca: root.pem, crl: crl(2) });
  const names = { keyFile: 'own', certFile: 'own', caFile: 'ca', crlFile: 'crl' };
  const context = await volume.watch(names);
  const first = filesOf(context);
  expect(first).toEqual(
    Object.entries({ own: certEnd, ca: caEnd, crl: crlEnd }).map(([name, end]) => ({
      kind: 'file',
      location: volume.at(name),
      lastSuccess: expect.stringMatching(/^\d{4}-.*Z$/),
      nextUpdate: end.toISOString(),
      lastError: null,
    })),
  );
  const [own, ca, crls] = first;

  for (const [content, code] of [
    ['broken', 'ERR_X509_NOT_FOUND'],
    [crl(1), 'ERR_CRL_OLDER'],
  ]) {
    volume.rename({ crl: content });
    await eventually(() => expect(volume.codes()).toContain(code));
    const lastError = { code, message: volume.errors.at(-1).message, time: expect.any(String) };
    expect(filesOf(context)).toEqual([own, ca, { ...crls, lastError }]);
  }

  volume.rename({ crl: crl(3) });
  await eventually(() => expect(volume.changes).toEqual([['crl']]));
  expect(filesOf(context)).toMatchObject([own, ca, { lastError: null }]);
  expect(filesOf(context)[2].lastSuccess > crls.lastSuccess).toBe(true);

  volume.stop.abort();
  expect(filesOf(context)).toEqual([]);
});

test('a file whose CRL has expired in place has that as its error', async (t) => {
  const volume = newVolume(t);
  volume.write({
    ca: root.pem,
    crl: root.crl([], { thisUpdate: days(-2), nextUpdate: days(-1) }).pem,
  });
  const context = await volume.watch({ caFile: 'ca', crlFile: 'crl' });
  const codes = () => filesOf(context).map(({ lastError }) => lastError?.code);
  expect(codes()).toEqual([undefined, 'CRL_HAS_EXPIRED']);
  volume.rename({ crl: crl(2) });
  await eventually(() => expect(codes()).toEqual([undefined, undefined]));
});
