import { readCrls, SslContext, verifyOcspResponse, VerifyParam, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { native } from '../../dist/base/native.js';
import { days, newKeys, newPki, newRoot } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import { dial, serveStock } from '../support/tls.js';
import { dice, SEED } from './random-chains.js';
import {
  expectSameSteps,
  judge,
  OK,
  refused,
  stepsOf,
  trusting,
  verdict,
  withFlags,
} from './support.js';

/** How many signatures `work` found in the memory, and how many it put there. */
async function counted(work) {
  const before = native.signatureCounts();
  await work();
  const after = native.signatureCounts();
  return {
    recalled: after.recalled - before.recalled,
    remembered: after.remembered - before.remembered,
  };
}

const NONE = { recalled: 0, remembered: 0 };
const waiveAll = { callback: () => true };
const forgetful = () => new X509Store({ rememberSignatures: false });

function flipped(bytes, at, bit = 0) {
  const copy = Buffer.from(bytes);
  copy[at < 0 ? copy.length + at : at] ^= 1 << bit;
  return copy;
}

describe('what is remembered', () => {
  test('each signature of a chain is checked once, whichever store asks', async () => {
    const { root, ca, server } = newPki();
    const verify = (leaf) => counted(() => expect(judge(trusting(root), leaf)).toEqual(OK));
    expect(await verify(server)).toEqual({ recalled: 0, remembered: 2 });
    expect(await verify(server)).toEqual({ recalled: 2, remembered: 0 });
    expect(await verify(ca.issue('another'))).toEqual({ recalled: 1, remembered: 1 });
  });

  test('handshakes and the thread pool share the memory', async () => {
    const { root, server } = newPki();
    const { port } = await serveStock(server.identity);
    await dial(port, new SslContext({ ca: root.pem }));
    expect(await counted(() => trusting(root).verifyAsync(server.chain))).toEqual({
      recalled: 2,
      remembered: 0,
    });
  });

  test('the signature of a CRL is remembered once its CA is known, however often it is parsed', async () => {
    const root = newRoot();
    const [leaf, { der }] = [root.issue('leaf'), root.crl()];
    const verify = () =>
      expect(judge(trusting(root), leaf, withFlags('CRL_CHECK'), { crls: der })).toEqual(OK);
    expect(await counted(verify)).toEqual({ recalled: 0, remembered: 1 });
    expect(await counted(verify)).toEqual({ recalled: 1, remembered: 1 });
    expect(await counted(verify)).toEqual({ recalled: 2, remembered: 0 });
    expect(await counted(() => readCrls(der)[0].verify(root.der))).toEqual({
      recalled: 1,
      remembered: 0,
    });
  });

  test('so are those of an OCSP response and of its responder', async () => {
    const { root, ca, server } = newPki();
    judge(trusting(root), server);
    const signer = ca.issue('Responder', { purposes: ['OCSPSigning'] });
    const response = ca.ocsp(server, { signer });
    const verify = () =>
      expect(verifyOcspResponse(response, server.der, ca.der).status).toBe('good');
    expect(await counted(verify)).toEqual({ recalled: 0, remembered: 2 });
    expect(await counted(verify)).toEqual({ recalled: 2, remembered: 0 });
  });

  test('a store can do without the memory, and then so does the evidence about its CAs', async () => {
    const { root, ca, server } = newPki();
    const [response, crls] = [ca.ocsp(server), readCrls(ca.crl().der)];
    const callback = (ok) =>
      ok &&
      crls[0].verify(ca.der) &&
      verifyOcspResponse(response, server.der, ca.der).status === 'good';
    const verify = (store) =>
      counted(() =>
        expect(
          judge(store.addCerts(root.der), server, withFlags('CRL_CHECK'), { crls, callback }),
        ).toEqual(OK),
      );
    expect(await verify(forgetful())).toEqual(NONE);
    expect((await verify(new X509Store())).remembered).toBe(4);
    const checkCrl = () =>
      judge(forgetful().addCerts(root.der), server, withFlags('CRL_CHECK'), { crls });
    expect(await counted(() => expect(checkCrl()).toEqual(OK))).toEqual(NONE);
  });

  test('the option must be a boolean, under its right name', () => {
    expect(thrownBy(() => new X509Store({ rememberSignatures: 'no' })).code).toBe(
      'ERR_INVALID_ARG_TYPE',
    );
    expect(thrownBy(() => new X509Store({ remember: false })).code).toBe('ERR_INVALID_ARG_VALUE');
  });
});

describe('a peer cannot add to the memory, even if every error is waived', () => {
  const root = newRoot();
  const added = async (store, leaf, options) =>
    (await counted(() => store.verify(leaf, { ...waiveAll, ...options }))).remembered;

  test('with a root of its own', async () => {
    const { root: own, ca, server } = newPki();
    const options = { crls: ca.crl().der, param: withFlags('CRL_CHECK', 'CHECK_SS_SIGNATURE') };
    expect(await added(trusting(root), server.chain + own.pem, options)).toBe(0);
  });

  test('with a CA that only names a trusted root', async () => {
    const forged = root.issueCa('Forged', { forged: true });
    const options = { crls: forged.crl().der, param: withFlags('CRL_CHECK') };
    expect(await added(trusting(root), forged.issue('leaf').chain, options)).toBe(0);
  });

  test('with what it signs under a certificate that is no CA', async () => {
    const own = root.issue('No CA', { usages: [] });
    expect(judge(trusting(root), own)).toEqual(OK);
    expect(await added(trusting(root), own.issue('leaf').chain)).toBe(0);
  });

  test('with evidence that is checked against its own CA', async () => {
    const { ca, server } = newPki();
    const signer = ca.issue('Responder', { purposes: ['OCSPSigning'] });
    const check = () => {
      trusting(root).verify(server.chain, waiveAll);
      expect(verifyOcspResponse(ca.ocsp(server, { signer }), server.der, ca.der).status).toBe(
        'good',
      );
      expect(readCrls(ca.crl().der)[0].verify(ca.der)).toBe(true);
    };
    expect(await counted(check)).toEqual(NONE);
  });

  test('by varying the certificates that come with a genuine OCSP response', async () => {
    const [leaf, signer] = [
      root.issue('leaf'),
      root.issue('Responder', { purposes: ['OCSPSigning'] }),
    ];
    const one = root.ocsp(leaf, { signer });
    const other = flipped(one, -1);
    judge(trusting(root), leaf);
    verifyOcspResponse(one, leaf.der, root.der);
    // The response's own signature is known, and only its responder's is found to be bad.
    const check = () => thrownBy(() => verifyOcspResponse(other, leaf.der, root.der));
    expect(await counted(check)).toEqual({ recalled: 1, remembered: 0 });
  });

  test('under a CA that has expired', async () => {
    const sub = root.issueCa('Old', { notAfter: days(-1) }).issueCa('Sub');
    const options = { crls: sub.crl().der, param: withFlags('CRL_CHECK') };
    expect(await added(trusting(root), sub.issue('leaf').chain, options)).toBe(0);
  });

  test('with a chain of its own above a trusted leaf', async () => {
    const { root: own, server } = newPki();
    const options = { param: withFlags('PARTIAL_CHAIN') };
    expect(await added(trusting(server), server.chain + own.pem, options)).toBe(0);
  });
});

describe('after a success, one change gives what it gives without the memory', () => {
  const root = newRoot();
  const ca = root.issueCa('CA', { notAfter: days(20) });
  const leaf = ca.issue('leaf', { notBefore: days(-5), notAfter: days(10), digest: 'sha1' });
  const crl = ca.crl([], { thisUpdate: days(-20), nextUpdate: days(25) }).der;
  const fill = (store) => store.addCerts(root.der);
  const usual = { leaf: leaf.der, untrusted: ca.der, crls: crl, param: withFlags('CRL_CHECK') };

  function verdictAfter(change, message = 'changed') {
    const { leaf: first, ...options } = usual;
    // Twice, since a CRL is remembered only once its CA is.
    for (const store of [new X509Store(), new X509Store()])
      expect(verdict(fill(store).verify(first, options))).toEqual(OK);
    const { leaf: second, ...changed } = { ...usual, ...change };
    const [{ ok, error, depth }] = expectSameSteps(fill, second, changed, message);
    return { ok, error, depth };
  }

  test.each([
    [-10, refused('CERT_NOT_YET_VALID', 0)],
    [15, refused('CERT_HAS_EXPIRED', 0)],
    [22, refused('CERT_HAS_EXPIRED', 1)],
    [27, refused('CRL_HAS_EXPIRED', 0)],
  ])('the time, by %i days', (count, expected) => {
    expect(verdictAfter({ param: withFlags('CRL_CHECK').setTime(days(count)) })).toEqual(expected);
  });

  test('the time, to each second around the ends of the validity', () => {
    const verdicts = [leaf.x509.validFrom, leaf.x509.validTo].flatMap((end) =>
      [-1000, 0, 1000].map(
        (by) =>
          verdictAfter({ param: new VerifyParam().setTime(new Date(Date.parse(end) + by)) }).ok,
      ),
    );
    expect(verdicts).toEqual([false, true, true, true, expect.any(Boolean), false]);
  });

  test('the security level', () => {
    expect(verdictAfter({ param: new VerifyParam().setAuthLevel(1) })).toEqual(
      refused('CA_MD_TOO_WEAK', 0),
    );
  });

  test('a flag', () => {
    expect(verdictAfter({ param: withFlags('CRL_CHECK', 'CRL_CHECK_ALL') })).toEqual(
      refused('UNABLE_TO_GET_CRL', 1),
    );
    const forged = newRoot('Forged root', { forged: true });
    const [store, under] = [trusting(forged), forged.issue('leaf')];
    expect(judge(store, under)).toEqual(OK);
    expect(judge(store, under, withFlags('CHECK_SS_SIGNATURE'))).toEqual(
      refused('CERT_SIGNATURE_FAILURE', 1),
    );
  });

  test("the issuer's key", () => {
    const untrusted = root.issueCa(ca.name, { keyIds: false }).der;
    expect(verdictAfter({ untrusted })).toEqual(refused('CRL_SIGNATURE_FAILURE', 0));
    expect(verdictAfter({ untrusted, param: null })).toEqual(refused('CERT_SIGNATURE_FAILURE', 0));
  });

  test("the issuer's key usage, under the same key", () => {
    const reissued = (usages) => ({
      untrusted: root.issueCa(ca.name, { keys: ca.keys, usages }).der,
    });
    expect(verdictAfter(reissued(['cRLSign']))).toEqual(refused('INVALID_CA', 1));
    expect(verdictAfter(reissued(['keyCertSign']))).toEqual(refused('KEYUSAGE_NO_CRL_SIGN', 0));
  });

  // The digest is in the last byte of ecdsa-with-SHA256, which is named inside the body and after it.
  const ALGORITHM = Buffer.from('06082a8648ce3d040302', 'hex');
  test.each(['untrusted', 'crls'])('either name of the algorithm in %s', (part) => {
    for (const at of [usual[part].indexOf(ALGORITHM), usual[part].lastIndexOf(ALGORITHM)]) {
      const changed = flipped(usual[part], at + ALGORITHM.length - 1);
      expect(verdictAfter({ [part]: changed }).ok).toBe(false);
    }
  });

  test.each(['leaf', 'untrusted', 'crls'])('one bit of %s, anywhere', (part) => {
    const { below } = dice(SEED);
    const errors = [];
    for (let round = 0; round < 60; round++) {
      const [at, bit] = [below(usual[part].length), below(8)];
      const change = { [part]: flipped(usual[part], at, bit) };
      const { leaf: bytes, ...options } = { ...usual, ...change };
      let isGood;
      try {
        isGood = fill(forgetful()).verify(bytes, options).ok;
      } catch (error) {
        expect(error.code).toMatch(/^ERR_X509_/);
        continue;
      }
      const { ok, error } = verdictAfter(change, `byte ${at}, bit ${bit}`);
      expect(ok).toBe(isGood);
      errors.push(error);
    }
    const { error } = refused(part === 'crls' ? 'CRL_SIGNATURE_FAILURE' : 'CERT_SIGNATURE_FAILURE');
    expect(errors).toContain(error);
  });

  test('a callback that moves the time is heeded for the certificates that are still to come', () => {
    const [off, on] = [forgetful(), new X509Store()].map((store) => {
      stepsOf(fill(store), leaf.chain);
      const calls = [];
      const callback = (ok, ctx) => {
        calls.push([ok, ctx.error, ctx.errorDepth, ctx.currentIssuer.subject]);
        if (ctx.errorDepth === 1) ctx.param.setTime(days(40));
        return ok;
      };
      return { ...verdict(store.verify(leaf.chain, { callback })), calls };
    });
    expect(off).toMatchObject(refused('CERT_HAS_EXPIRED', 0));
    expect(on).toEqual(off);
  });

  test("an OCSP response: its signature, its status, and its responder's key", () => {
    const codeOf = (response) =>
      thrownBy(() => verifyOcspResponse(response, leaf.der, ca.der)).code;
    const response = ca.ocsp(leaf, { status: 'unknown' });
    judge(trusting(root), leaf);
    expect(verifyOcspResponse(response, leaf.der, ca.der).status).toBe('unknown');
    expect(codeOf(flipped(response, -1))).toBe('ERR_OCSP_SIGNER');
    // From [2], unknown, to [0], good.
    expect(codeOf(flipped(response, response.indexOf(Buffer.from('8200180f', 'hex')), 1))).toBe(
      'ERR_OCSP_SIGNER',
    );
    const namesake = root.issueCa(ca.name, { keys: newKeys() });
    expect(thrownBy(() => verifyOcspResponse(response, leaf.der, namesake.der)).code).toBe(
      'ERR_OCSP_SIGNER',
    );
  });
});
