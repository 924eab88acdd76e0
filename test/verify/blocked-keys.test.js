import { hash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { constants, searchPaths, waive, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { missing, projectRoot } from '../support/system.js';

// The public key of "EM DV TLS CA - G3B".
const spki = Buffer.from(
  'MHYwEAYHKoZIzj0CAQYFK4EEACIDYgAE557ZwEqXc8RzXlERHahawr1eZKs3S4DhLLwgOOweTw47gS/JhZ4eZ6+wTi+L' +
    'yX90hbplqpEe6KTkW2LVzAPVa+Z4s8OMtNyTfKJGDiOEU8iSk10p1E+R4VYGtjzO2rRo',
  'base64',
);
const root = newRoot();
const blocked = root.issueCa('Blocked', { keys: { type: 'ec', spki }, keyIds: false });
// We lack the private key, so a namesake signs, and the bad signature is waived.
const namesake = root.issueCa('Blocked');
const peer = namesake.issueServer('localhost', { keyIds: false });
const identity = { key: peer.key, cert: peer.pem + blocked.pem };
const store = new X509Store().addCerts(root.pem);
const anything = (ok, ctx) => ctx.waive();

test.each([
  ['no callback', {}],
  ['a callback that waives everything', { callback: anything }],
  ['a waiver of the very error', { callback: waive(['CERT_REVOKED', 'CERT_SIGNATURE_FAILURE']) }],
  ['a path search', { certVerifyCallback: searchPaths() }],
  ['a callback that overrules verifyCert', { certVerifyCallback: (c) => c.verifyCert() || true }],
  [
    'a callback that brings its own chain',
    { certVerifyCallback: (ctx) => Boolean(ctx.setVerifiedChain(identity.cert)) },
  ],
])('verify refuses a blocked key under %s', (name, options) => {
  const { ok, errorCode, errorDepth, failure } = store.verify(identity.cert, options);
  expect([ok, errorCode, errorDepth]).toEqual([false, 'CERT_REVOKED', 1]);
  expect(failure.message).toMatch(/its private key is public/);
});

test('a blocked key is refused on the thread pool, and as the anchor', async () => {
  const trusting = new X509Store().addCerts(blocked.pem);
  trusting.param.setFlags(constants.X509_V_FLAG_PARTIAL_CHAIN);
  expect(await trusting.verifyAsync(blocked.pem)).toMatchObject({ errorCode: 'CERT_REVOKED' });
});

describe.each(CASES)('as a $version $role', (side) => {
  test('refuses a chain that has a blocked key, though the callback waives all', async () => {
    const { error } = await meet(side, judge(root, anything), identity);
    expect(error).toMatchObject({ code: 'CERT_REVOKED', depth: 1 });
  });
});

const LIST = `${projectRoot}/../shared/blocked-keys.txt`;

test.skipIf(missing(existsSync(LIST)))("the addon's list is Node's", () => {
  const digests = (file) => readFileSync(file, 'utf8').match(/\b[\da-f]{64}\b/g);
  expect(digests(`${projectRoot}/native/x509/blocked_keys.cc`)).toEqual(digests(LIST));
  expect(digests(LIST)).toContain(hash('sha256', spki));
});
