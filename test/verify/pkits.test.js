// NIST's Public Key Interoperability Test Suite, which is kept outside the repository.
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { checkRevocation, searchPaths, X509Store } from 'openssl-verify';
import { expect, test } from 'vitest';
import { missing, projectRoot } from '../support/system.js';
import { ANY_POLICY, flags, expectSameSteps, verdict, withFlags } from './support.js';

const suite = path.join(projectRoot, '..', 'shared', 'pkits');
const read = (...names) => readFileSync(path.join(suite, ...names));
const readCases = () => JSON.parse(read('cases.json'));
const pkitsTest = test.skipIf(missing(existsSync(suite)));

const trustAnchor = (store) => store.addCerts(read('certs', 'TrustAnchorRootCertificate.crt'));

function prepare(each) {
  const param = withFlags(
    ...['CRL_CHECK', 'CRL_CHECK_ALL', 'EXTENDED_CRL_SUPPORT', 'USE_DELTAS'],
    ...(each.explicitPolicy ? ['EXPLICIT_POLICY'] : []),
    ...(each.inhibitMapping ? ['INHIBIT_MAP'] : []),
    ...(each.inhibitAny ? ['INHIBIT_ANY'] : []),
  );
  return {
    store: trustAnchor(new X509Store()),
    leaf: read('certs', each.leaf),
    options: {
      untrusted: each.intermediates.map((name) => read('certs', name)),
      crls: each.crls.map((name) => read('crls', name)),
      param: param.setPolicies(each.policies ?? [ANY_POLICY]).setTime(new Date(1_590_000_000_000)),
    },
  };
}

// First, while the memory is cold.
pkitsTest('the memory of signatures changes no step of PKITS', () => {
  for (const each of readCases()) {
    const { leaf, options } = prepare(each);
    expectSameSteps(trustAnchor, leaf, options, `${each.id} ${each.name}`);
  }
});

pkitsTest('all 249 PKITS cases give the verdict and first error of openssl verify', () => {
  const cases = readCases();
  expect(cases).toHaveLength(249);
  for (const each of cases) {
    const { store, leaf, options } = prepare(each);
    let first;
    const callback = (ok, ctx) => {
      if (!ok) first ??= { error: ctx.error, depth: ctx.errorDepth };
      return ok;
    };
    const { ok } = store.verify(leaf, { ...options, callback });
    const found = { valid: ok, error: 0, depth: null, ...first };
    expect.soft(found, `${each.id} ${each.name}`).toEqual(each.openssl);
  }
});

pkitsTest('searchPaths changes no verdict of PKITS', () => {
  const certVerifyCallback = searchPaths();
  for (const each of readCases()) {
    const { store, leaf, options } = prepare(each);
    const [plain, searched] = [options, { ...options, certVerifyCallback }].map((given) =>
      verdict(store.verify(leaf, given)),
    );
    expect.soft(searched, `${each.id} ${each.name}`).toEqual(plain);
  }
});

pkitsTest('the PKITS cases give the same results on the thread pool', async () => {
  // The first error of these is in the chain of a CRL's signer, which a result does not show.
  const crlPathErrors = { '4.4.21': 54, '4.14.30': 54 };
  const checks = readCases().map(async (each) => {
    const { store, leaf, options } = prepare(each);
    const { ok, error, errorDepth } = await store.verifyAsync(leaf, options);
    const expected =
      each.id in crlPathErrors
        ? { valid: false, error: crlPathErrors[each.id], depth: 0 }
        : each.openssl;
    const found = { valid: ok, error, depth: ok ? null : errorDepth };
    expect.soft(found, `${each.id} ${each.name}`).toEqual(expected);
  });
  expect(await Promise.all(checks)).toHaveLength(249);
});

pkitsTest.each(['option', 'store'])(
  'checkRevocation passes PKITS, with the CRLs in the %s',
  (where) => {
    const wrong = readCases().filter((each) => {
      const { store, leaf, options } = prepare(each);
      options.param.clearFlags(
        flags('CRL_CHECK', 'CRL_CHECK_ALL', 'EXTENDED_CRL_SUPPORT', 'USE_DELTAS'),
      );
      if (where === 'store') store.addCrls(options.crls.splice(0));
      const fetch = () => Promise.reject(new Error('PKITS has no servers'));
      const policies = [checkRevocation({ fetch, allowAddress: true, onError() {} })];
      const { ok, error } = store.verify(leaf, { ...options, policies });
      if (each.openssl.error === 23) expect.soft([23, 54], each.id).toContain(error);
      return ok !== each.valid && ok !== each.openssl.valid;
    });
    expect(wrong.map(({ id, name }) => `${id} ${name}`)).toEqual([]);
  },
);
