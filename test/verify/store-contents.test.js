import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { constants, Crl, rehash, VerifyParam, X509Store } from 'openssl-verify';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { newRoot } from '../../pki/index.js';
import { judge, OK, refused, SERVER_AUTH, trustedPem, trusting, withFlags } from './support.js';

const scratch = mkdtempSync(path.join(os.tmpdir(), 'contents-'));
afterAll(() => rmSync(scratch, { recursive: true }));

function save(name, content) {
  const file = path.join(scratch, name);
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(file, content);
  return file;
}

const [one, two] = [newRoot('One'), newRoot('Two')];
const [underOne, underTwo] = [one.issueServer(), two.issueServer()];
const UNTRUSTED = refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 0);
const subjects = (store) => store.certificates.map(({ subject }) => subject).sort();

describe('certificates and crls', () => {
  test('list each once, however often it was added', () => {
    const crl = one.crl();
    const store = trusting(one, two, one)
      .addCerts(two.pem + crl.pem)
      .addCrls([crl.der, crl.der]);
    store.setSource('again', { certs: one.pem, crls: crl.der });
    expect(subjects(store)).toEqual(['CN=One', 'CN=Two']);
    expect(store.crls.map(({ issuer }) => issuer)).toEqual(['CN=One']);
    expect([new X509Store().certificates, new X509Store().crls]).toEqual([[], []]);
  });

  test('tell apart certificates that share a subject', () => {
    const namesake = newRoot('One');
    const store = trusting(one, two, namesake);
    expect(subjects(store)).toEqual(['CN=One', 'CN=One', 'CN=Two']);
    expect([underOne, namesake.issue('x')].map((leaf) => judge(store, leaf))).toEqual([OK, OK]);
    const crl = new Crl(namesake.crl().der);
    expect(
      store
        .findCrlIssuers(crl)
        .map((cert) => crl.verify(cert))
        .sort(),
    ).toEqual([false, true]);
  });

  test('have of a directory what has been needed', () => {
    save('dir/one.pem', one.pem);
    save('dir/one.crl', one.crl().pem);
    const directory = path.dirname(save('dir/two.pem', two.pem));
    rehash(directory);
    const store = new X509Store().loadPath(directory);
    expect(subjects(store)).toEqual([]);
    expect(judge(store, underOne, withFlags('CRL_CHECK'))).toEqual(OK);
    expect([subjects(store), store.crls.length]).toEqual([['CN=One'], 1]);
  });
});

describe('loadFileAsync', () => {
  test('adds the certificates and CRLs of a file at once', async () => {
    const crl = one.crl([underOne], { filler: 30_000 });
    const store = new X509Store();
    const loading = store.loadFileAsync(save('both.pem', one.pem + crl.pem + two.pem));
    expect(subjects(store)).toEqual([]);
    expect(await loading).toBe(store);
    expect(judge(store, underOne, withFlags('CRL_CHECK'))).toEqual(refused('CERT_REVOKED', 0));
    expect(judge(store, underTwo)).toEqual(OK);
  });

  test.each([
    ['ENOENT', () => path.join(scratch, 'missing')],
    ['EISDIR', () => scratch],
    ['ERR_INVALID_ARG_TYPE', () => 1],
    ['ERR_X509_NOT_FOUND', () => save('empty', '')],
    [
      'ERR_X509_MALFORMED',
      () => save('cut', one.pem + one.crl([], { filler: 500 }).pem.slice(0, -99)),
    ],
  ])('rejects with %s as loadFile throws, and adds nothing', async (code, location) => {
    const store = new X509Store();
    expect(() => store.loadFile(location())).toThrow(expect.objectContaining({ code }));
    await expect(store.loadFileAsync(location())).rejects.toMatchObject({ code });
    expect(subjects(store)).toEqual([]);
  });
});

describe('setSource', () => {
  test('replaces what the name stood for, and null removes it', () => {
    const store = new X509Store().setSource('a', { certs: one.pem, crls: one.crl().der });
    expect(judge(store, underOne, withFlags('CRL_CHECK'))).toEqual(OK);
    store.setSource('a', { certs: two.pem });
    expect([judge(store, underOne), judge(store, underTwo), store.crls]).toEqual([
      UNTRUSTED,
      OK,
      [],
    ]);
    expect(judge(store.setSource('a', null), underTwo)).toEqual(UNTRUSTED);
  });

  test('leaves what another source holds', () => {
    const store = new X509Store()
      .setSource('a', { certs: one.pem })
      .setSource('b', { certs: one.pem });
    expect(judge(store.setSource('a', null), underOne)).toEqual(OK);
    expect(judge(store.setSource('b', null), underOne)).toEqual(UNTRUSTED);
  });

  test('leaves what was added for good, before or after, and warns of it', () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const store = trusting(one)
      .setSource('a', { certs: [one.pem, two.pem] })
      .addCerts(two.pem);
    expect(subjects(store.setSource('a', null))).toEqual(['CN=One', 'CN=Two']);
    expect(warn.mock.calls.map(([{ code }]) => code)).toEqual(['OPENSSL_VERIFY_STILL_TRUSTED']);
  });

  test("takes another store's certificates with their trust settings", () => {
    const rejecting = new X509Store().addCerts(trustedPem(one, { reject: [SERVER_AUTH] }));
    const store = new X509Store().setSource('a', { certs: [rejecting, two.pem] });
    const purpose = constants.X509_PURPOSE_SSL_SERVER;
    const asServer = (leaf) => judge(store, leaf, new VerifyParam().setPurpose(purpose));
    expect([asServer(underOne), asServer(underTwo)]).toEqual([refused('CERT_REJECTED', 1), OK]);
  });

  test('changes nothing if it throws', () => {
    const store = new X509Store().setSource('a', { certs: one.pem });
    expect(() => store.setSource('a', { certs: two.pem, crls: 'nonsense' })).toThrow(
      expect.objectContaining({ code: 'ERR_X509_NOT_FOUND' }),
    );
    expect(subjects(store)).toEqual(['CN=One']);
  });

  test('can be called from a hook of a verification that uses the source', () => {
    const crls = one.crl([underOne], { filler: 1000 }).der;
    const store = new X509Store().setSource('a', { certs: one.pem, crls }).setHooks({
      checkCrl(_ctx, _crl, builtin) {
        store.setSource('a', null);
        globalThis.gc();
        return builtin();
      },
    });
    expect(judge(store, underOne, withFlags('CRL_CHECK'))).toEqual(refused('CERT_REVOKED', 0));
    expect(judge(store, underOne)).toEqual(UNTRUSTED);
  });
});
