// A CRL of 1,000 entries or more is not hashed for each verification. Nothing else may differ.
import { generateKeyPairSync, sign } from 'node:crypto';
import { Crl, readCrls } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { days, extension, newKeys, newRoot } from '../../pki/index.js';
import { extensions, judge, OK, refused, trusting, verdict, withFlags } from './support.js';

const LARGE = 1000;

/** Every call of a callback that answers `answer` to each error, and the verdict. */
function trace(store, leaf, options, answer) {
  const calls = [];
  const callback = (ok, ctx) => {
    const { error, errorDepth, isCrlPath, currentCrl } = ctx;
    calls.push([ok, error, errorDepth, isCrlPath, currentCrl?.statusOf(leaf.pem)]);
    return ok || answer;
  };
  const param = withFlags('CRL_CHECK', 'CRL_CHECK_ALL', 'EXTENDED_CRL_SUPPORT');
  return { calls, ...verdict(store.verify(leaf.chain, { ...options, param, callback })) };
}

describe.each(['P-256', 2048])('under a %s key', (kind) => {
  const root = newRoot('Root', { keys: newKeys(kind) });
  const ca = root.issueCa('CA', { keys: root.keys });
  const leaf = ca.issue('alice');
  const unfit = root.issueCa('Unfit', { keys: root.keys, usages: ['keyCertSign'] });
  const signer = root.issue('CA', { usages: ['cRLSign'] });
  const onlyCas = extension('2.5.29.28', der.sequence(der.primitive(2, [0xff])), true);
  const EXPIRED = { thisUpdate: days(-3), nextUpdate: days(-2) };

  test.each([
    ['is good', OK, {}],
    ['lists the peer', refused('CERT_REVOKED', 0), { listed: true }],
    ['is forged', refused('CRL_SIGNATURE_FAILURE', 0), { forged: true }],
    ['has expired', refused('CRL_HAS_EXPIRED', 0), { ...EXPIRED, listed: true }],
    ['has expired and is forged', refused('CRL_HAS_EXPIRED', 0), { ...EXPIRED, forged: true }],
    ['is not yet valid', refused('CRL_NOT_YET_VALID', 0), { thisUpdate: days(1) }],
    ['has no next update', OK, { nextUpdate: null }],
    ['has another scope', refused('DIFFERENT_CRL_SCOPE', 0), { extensions: [onlyCas] }],
    [
      'has an unknown critical extension',
      refused('UNHANDLED_CRITICAL_CRL_EXTENSION', 0),
      { extensions: [extensions.unknownCritical] },
    ],
    [
      'has a signer that may not sign CRLs',
      refused('KEYUSAGE_NO_CRL_SIGN', 0),
      { by: unfit, peer: unfit.issue('bob') },
    ],
    ['has a separate signer', OK, { by: signer }],
    [
      'has a separate signer that is revoked',
      refused('CRL_PATH_VALIDATION_ERROR', 0),
      { by: signer, rootLists: [signer] },
    ],
  ])('a large CRL that %s is judged as a small one', (_, expected, options) => {
    const { by = ca, peer = leaf, listed, rootLists = [], ...rest } = options;
    const traces = (filler) => {
      const crls = [
        by.crl(listed ? [peer] : [], { ...rest, filler }),
        root.crl(rootLists, { filler }),
      ];
      const store = trusting(root).addCrls(crls.map((crl) => crl.der));
      return [false, true, false].map((answer) =>
        trace(store, peer, { untrusted: signer.pem }, answer),
      );
    };
    const large = traces(LARGE);
    expect(large).toEqual(traces(1));
    expect(large[0]).toMatchObject(expected);
  });

  test('a signature that was good for one key is not good for another', () => {
    const crls = new Crl(root.crl([], { filler: LARGE }).der);
    const other = newRoot('Root', { keys: newKeys(kind), keyIds: false });
    const under = (anchor) =>
      judge(trusting(anchor), anchor.issue('peer', { keyIds: false }), withFlags('CRL_CHECK'), {
        crls,
      });
    expect(under(root)).toEqual(OK);
    expect(under(other)).toEqual(refused('CRL_SIGNATURE_FAILURE', 0));
    expect(under(root)).toEqual(OK);
  });

  test('a copy with one entry changed is not taken for the original', () => {
    const original = ca.crl([leaf], { filler: LARGE }).der;
    const changed = Buffer.from(original);
    changed[changed.indexOf(der.integer(leaf.serial)) + 4] ^= 1;
    const crls = readCrls([original, changed]);
    const under = (crl) => judge(trusting(root), leaf, withFlags('CRL_CHECK'), { crls: crl });
    expect(crls.map(under)).toEqual([
      refused('CERT_REVOKED', 0),
      refused('CRL_SIGNATURE_FAILURE', 0),
    ]);
  });
});

test('a signature that cannot be checked from a digest is checked all the same', async () => {
  const root = newRoot();
  const [mine, other] = [0, 1].map(() => generateKeyPairSync('ed25519'));
  const certOf = ({ publicKey }) =>
    root.issueCa('CA', { keys: { spki: publicKey.export({ type: 'spki', format: 'der' }) } }).pem;
  const algorithm = der.sequence(der.oid('1.3.101.112'));
  const now = der.time(days(0));
  const entries = Array.from({ length: LARGE }, (_, at) => der.sequence(der.integer(at + 1), now));
  const body = der.sequence(der.integer(1), algorithm, root.name, now, der.sequence(entries));
  const crl = new Crl(der.sequence(body, algorithm, der.bits(sign(null, body, mine.privateKey))));
  const answers = [];
  for (const keys of [other, mine, other, mine]) answers.push(await crl.verifyAsync(certOf(keys)));
  expect(answers).toEqual([false, true, false, true]);
});

test('the thread pool verifies while large CRLs are replaced and collected', async () => {
  const root = newRoot();
  const [good, bad] = [root.issue('good'), root.issue('bad')];
  const store = trusting(root);
  store.param.setFlags(withFlags('CRL_CHECK').flags);
  const pending = [];
  for (let number = 1; number <= 20; number++) {
    store.setSource('crl', { crls: root.crl([bad], { number, filler: LARGE }).der });
    for (let count = 0; count < 4; count++) {
      pending.push(Promise.all([good, bad].map(({ der }) => store.verifyAsync(der).then(verdict))));
    }
    if (number % 5 === 0) await new Promise(setImmediate).then(() => globalThis.gc());
  }
  for (const pair of await Promise.all(pending)) {
    expect(pair).toEqual([OK, refused('CERT_REVOKED', 0)]);
  }
});
