import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { rehash, SslContext } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import * as der from '../../pki/der.js';
import { days, extension, newRoot } from '../../pki/index.js';
import { dial, dialStock, reply, serveStock } from '../support/tls.js';
import { extensions, flags, judge, OK, refused, trusting, withFlags } from './support.js';

const root = newRoot();
const peer = root.issueServer();

const onHold = { ...peer, extensions: [extension('2.5.29.21', der.enumerated(6))] };
const released = { ...peer, extensions: [extensions.removeFromCrl] };
const EXPIRED = { thisUpdate: days(-3), nextUpdate: days(-2) };
const FUTURE = { thisUpdate: days(1) };

const base = (entries, { extensions: more = [], ...options } = {}) =>
  root.crl(entries, {
    number: 5,
    thisUpdate: days(-5),
    extensions: [extensions.freshestCrl, ...more],
    ...options,
  });
const delta = (entries, { extensions: more = [], ...options } = {}) =>
  root.crl(entries, { number: 6, extensions: [extensions.deltaOf(5), ...more], ...options });

function directoryOf(pems) {
  const directory = mkdtempSync(path.join(os.tmpdir(), 'delta-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  for (const [index, pem] of pems.entries())
    writeFileSync(path.join(directory, `${index}.crl`), pem);
  rehash(directory);
  return directory;
}

const INTO_STORE = {
  'the store': (store, pems) => store.addCrls(pems),
  'a source': (store, pems) => store.setSource('crls', { crls: pems }),
  'a directory': (store, pems) => store.loadPath(directoryOf(pems)),
};
const BY_HOOK = {
  lookupCrls: (store, pems) => store.setHooks({ lookupCrls: () => pems }),
  getCrl: (store, pems) => store.setHooks({ getCrl: () => pems }),
};
const codeOf = (result) => (result.ok ? 'ok' : result.errorCode);

async function handshake(store, prepare = () => {}) {
  const context = new SslContext({ store });
  prepare(context);
  const { port } = await serveStock(peer.identity);
  const ours = await dial(port, context).then(
    () => 'ok',
    (error) => error.code,
  );
  const bare = await reply(dialStock(port, { secureContext: context.secureContext }));
  expect(bare === 'hello').toBe(ours === 'ok');
  return ours;
}

const adding = (crls) => (context) =>
  context.setCertVerifyCallback((ctx) => ctx.addCrls(crls).verifyCert());

/** Each gives the verdict on `peer`, with the CRLs brought in its own way. */
const WAYS = [
  ...Object.entries({ ...INTO_STORE, ...BY_HOOK }).flatMap(([name, put]) => [
    [`${name}, in verify`, (store, pems) => codeOf(put(store, pems).verify(peer.pem))],
    [`${name}, in TLS`, (store, pems) => handshake(put(store, pems))],
  ]),
  ...Object.entries(INTO_STORE).map(([name, put]) => [
    `${name}, in verifyAsync`,
    async (store, pems) => codeOf(await put(store, pems).verifyAsync(peer.pem)),
  ]),
  ['an option of verify', (store, crls) => codeOf(store.verify(peer.pem, { crls }))],
  [
    'an option of verifyAsync',
    async (store, crls) => codeOf(await store.verifyAsync(peer.pem, { crls })),
  ],
  ['ctx.addCrls', (store, pems) => handshake(store, adding(pems))],
  [
    'a function for ctx.addCrls',
    (store, pems) =>
      handshake(
        store,
        adding(() => pems),
      ),
  ],
];

describe.each(WAYS)('CRLs from %s', (_, way) => {
  const under = (names, ...crls) => {
    const store = trusting(root);
    store.param.setFlags(flags('CRL_CHECK', ...names));
    return way(
      store,
      crls.map(({ pem }) => pem),
    );
  };
  const withDeltas = (...crls) => under(['USE_DELTAS'], ...crls);

  test('a delta never stands in for a complete CRL', async () => {
    expect(await under([], delta([]))).toBe('UNABLE_TO_GET_CRL');
    expect(await withDeltas(delta([]))).toBe('UNABLE_TO_GET_CRL');
    expect(await under([], delta([]), base([peer]))).toBe('CERT_REVOKED');
    expect(await withDeltas(delta([]), base([peer]))).toBe('CERT_REVOKED');
  });

  test('only a current delta lifts a hold', async () => {
    expect(await withDeltas(base([onHold]), delta([released]))).toBe('ok');
    expect(await withDeltas(base([onHold]), delta([released], EXPIRED))).toBe('CERT_REVOKED');
    expect(await withDeltas(base([onHold]), delta([released], FUTURE))).toBe('CERT_REVOKED');
  });

  test('the latest delta counts', async () => {
    const later = delta([peer], { number: 7 });
    expect(await withDeltas(base([]), delta([]), later)).toBe('CERT_REVOKED');
    expect(await withDeltas(later, delta([]), base([]))).toBe('CERT_REVOKED');
  });
});

describe('a delta CRL', () => {
  const param = () => withFlags('CRL_CHECK', 'USE_DELTAS', 'EXTENDED_CRL_SUPPORT');
  const under = (crls, settings = param(), store = trusting(root)) =>
    judge(store, peer, settings, { crls: crls.map(({ der }) => der) });

  test('does not stand in for a CRL that is split by reason', () => {
    const allReasons = der.sequence(der.primitive(3, [7, 0x7f, 0x80]));
    const scope = { extensions: [extension('2.5.29.28', allReasons, true)] };
    expect(under([delta([], scope)])).toEqual(refused('UNABLE_TO_GET_CRL', 0));
    expect(under([delta([], scope), base([peer], scope)])).toEqual(refused('CERT_REVOKED', 0));
    expect(under([delta([], scope), base([], scope)])).toEqual(OK);
  });

  test('that has expired still revokes, and refuses nobody else', () => {
    expect(under([base([]), delta([peer], EXPIRED)])).toEqual(refused('CERT_REVOKED', 0));
    expect(under([base([]), delta([], EXPIRED)])).toEqual(OK);
  });

  test('is dated by the clock of the verification', () => {
    const crls = [base([onHold]), delta([released], EXPIRED)];
    expect(under(crls, param().setTime(days(-2.5)))).toEqual(OK);
    expect(under(crls, param().setTime(days(-4)))).toEqual(refused('CERT_REVOKED', 0));
    expect(under(crls, param().setFlags(flags('NO_CHECK_TIME')))).toEqual(OK);
  });

  test('from the future does not hide the current one', () => {
    const crls = [delta([], { number: 7, ...FUTURE }), delta([peer]), base([])];
    expect(under(crls)).toEqual(refused('CERT_REVOKED', 0));
  });

  test.each([0, 1000])('with %d more entries must be authentic', (filler) => {
    const lifting = (forged) => [base([onHold]), delta([released], { forged, filler })];
    expect(under(lifting(true))).toEqual(refused('CRL_SIGNATURE_FAILURE', 0));
    expect(under(lifting(false))).toEqual(OK);
  });

  test('reaches the hooks whole, after its base for checkCrl and before it for certCrl', () => {
    const seen = [];
    const note = (hook, crl) => seen.push([hook, crl.isDelta, crl.verify(root.pem)]);
    const store = trusting(root).setHooks({
      checkCrl: (_ctx, crl, builtin) => (note('checkCrl', crl), builtin()),
      certCrl: (_ctx, crl, _cert, builtin) => (note('certCrl', crl), builtin()),
    });
    expect(under([delta([]), base([])], param(), store)).toEqual(OK);
    expect(seen).toEqual([
      ['checkCrl', false, true],
      ['checkCrl', true, true],
      ['certCrl', true, true],
      ['certCrl', false, true],
    ]);
  });

  test("does not stand in for the CRL that covers a CRL's signer", () => {
    const ca = root.issueCa('Issuing CA');
    const signer = root.issue('Issuing CA', { usages: ['cRLSign'] });
    const leaf = ca.issue('alice');
    const verdictWith = (...crls) =>
      judge(trusting(root), leaf, param().setFlags(flags('CRL_CHECK_ALL')), {
        untrusted: signer.pem,
        crls: [signer.crl(), ...crls].map(({ der }) => der),
      });
    expect(verdictWith(delta([]), base([]))).toEqual(OK);
    expect(verdictWith(delta([]))).toEqual(refused('CRL_PATH_VALIDATION_ERROR', 0));
    expect(verdictWith(delta([signer]), base([]))).toEqual(refused('CRL_PATH_VALIDATION_ERROR', 0));
  });
});
