import { createPrivateKey, hash } from 'node:crypto';
import { composeVerify, pin, publicKeyPin, VerifyParam, waive } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { Certificate, days, newKeys, newPki, newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { thrownBy } from '../support/system.js';
import { trusting } from '../verify/support.js';

const { root, ca, server } = newPki();
const sibling = root.issueCa('Sibling CA').issueServer();
const selfSigned = new Certificate('localhost', { dns: ['localhost'] });
const MISMATCH = { verifyError: 50, depth: 0, cause: { code: 'ERR_PIN_MISMATCH' } };
const sendingAlong = (leaf, cert) => ({ key: leaf.key, cert: leaf.chain + cert.pem });

describe.each(CASES)('as the $role on $version', (side) => {
  test('matches a key anywhere in the verified chain', async () => {
    for (const cert of [root, ca, server]) {
      const context = judge(root, pin([selfSigned.pem, cert.pem]));
      expect((await meet(side, context, server.identity)).socket.authorized).toBe(true);
    }
  });

  test('does not match a certificate that was only sent along', async () => {
    for (const cert of [ca, server]) {
      const { error } = await meet(side, judge(root, pin(cert.pem)), sendingAlong(sibling, cert));
      expect(error).toMatchObject(MISMATCH);
    }
  });

  test('is no substitute for a CA unless told', async () => {
    const { error } = await meet(side, judge(root, pin(selfSigned.pem)), selfSigned.identity);
    expect(error).toMatchObject({ verifyError: 18, depth: 0 });
  });

  test("without a CA, matches the peer's own key alone", async () => {
    const context = judge(null, pin([selfSigned.pem, sibling.pem, ca.pem], { ca: false }));
    for (const identity of [selfSigned.identity, sibling.identity]) {
      expect((await meet(side, context, identity)).socket.authorized).toBe(true);
    }
    const { error } = await meet(side, context, sendingAlong(server, selfSigned));
    expect(error).toMatchObject(MISMATCH);
  });

  test('without a CA, still checks dates', async () => {
    const old = new Certificate('localhost', { dns: ['localhost'], notAfter: days(-1) });
    const { error } = await meet(side, judge(null, pin(old.pem, { ca: false })), old.identity);
    expect(error).toMatchObject({ verifyError: 10, depth: 0 });
  });
});

describe.each([
  ['before', (pinned) => composeVerify(pinned, () => true)],
  ['after', (pinned) => composeVerify(() => true, pinned)],
])('%s a callback that waives everything', (_, compose) => {
  test.each([
    ['a forged link to the pinned CA', ca.issueServer('localhost', { forged: true })],
    ['a link through a certificate that is no CA', ca.issue('no CA').issueServer()],
    ['a lone stranger', newRoot('Stranger').issueServer()],
    ['a self-signed stranger', selfSigned],
  ])('refuses %s', (_, leaf) => {
    const { failure } = trusting(root).verify(leaf.chain, { callback: compose(pin(ca.pem)) });
    expect(failure).toMatchObject(MISMATCH);
  });
});

test('waits for the chain when an error before chain building is waived', () => {
  const weak = ca.issue('weak', { keys: newKeys(1024) });
  const callback = composeVerify(waive('EE_KEY_TOO_SMALL'), pin(ca.pem));
  const param = new VerifyParam().setAuthLevel(2);
  expect(trusting(root).verify(weak.chain, { param, callback }).ok).toBe(true);
});

test('reads a pin in each form', () => {
  const digest = hash('sha256', server.keys.spki, 'base64');
  const { publicKey } = server.x509;
  const pem = publicKey.export({ type: 'spki', format: 'pem' });
  const forms = [server.x509, server.pem, server.der, publicKey, pem, Buffer.from(pem), digest];
  for (const form of [...forms, `sha256/${digest}`, `sha256//${digest}`]) {
    expect(publicKeyPin(form)).toBe(`sha256/${digest}`);
  }
  const slashed = `sha256//${'A'.repeat(42)}=`;
  expect(publicKeyPin(slashed)).toBe(slashed);
});

test.each([
  ['no key', [], 'ERR_INVALID_ARG_VALUE'],
  ['a short digest', 'sha256/AAAA', 'ERR_INVALID_ARG_VALUE'],
  ['a whole chain', server.chain, 'ERR_INVALID_ARG_VALUE'],
  ['a private key', createPrivateKey(server.key), 'ERR_INVALID_ARG_VALUE'],
  ['a damaged key', '-----BEGIN PUBLIC KEY-----\nAA', 'ERR_X509_MALFORMED'],
  ['a number', 1, 'ERR_INVALID_ARG_TYPE'],
])('refuses to pin %s', (_, keys, code) => {
  expect(thrownBy(() => pin(keys)).code).toBe(code);
});
