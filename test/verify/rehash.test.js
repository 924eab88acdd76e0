import fs, { lstatSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { constants, rehash, subjectHash, VerifyParam, X509Store } from 'openssl-verify';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { newPki, newRoot } from '../../pki/index.js';
import { directory, isWindows, thrownBy } from '../support/system.js';
import { judge, OK, refused, SERVER_AUTH, trustedPem, withFlags } from './support.js';

const { root, ca, server } = newPki();
const ROOT_LINK = `${subjectHash(root.pem)}.0`;
const UNTRUSTED = refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 1);

const verdictIn = (at, param) => judge(new X509Store().loadPath(at()), server, param);

function snapshot(at) {
  return ['', ...readdirSync(at())].map((name) => {
    const { ino, mtimeMs, size } = lstatSync(at(name));
    return { name, ino, mtimeMs, size };
  });
}

test('a second rehash changes nothing', () => {
  const at = directory({ 'a.pem': root.pem, 'b.pem': newRoot().pem, 'c.crl': ca.crl().pem });
  const links = rehash(at());
  const before = snapshot(at);
  expect(rehash(at())).toEqual(links);
  expect(snapshot(at)).toEqual(before);
});

describe('without the right to make symbolic links, rehash', () => {
  beforeEach(() => {
    const spy = vi.spyOn(fs, 'symlinkSync').mockImplementation(() => {
      throw Object.assign(new Error('operation not permitted'), { code: 'EPERM' });
    });
    syncBuiltinESMExports();
    return () => {
      spy.mockRestore();
      syncBuiltinESMExports();
    };
  });

  test('makes copies that OpenSSL finds, once', () => {
    const at = directory({ 'räöt 100%.pem': root.pem });
    expect(rehash(at())).toEqual(new Map([[ROOT_LINK, 'räöt 100%.pem']]));
    expect(lstatSync(at(ROOT_LINK)).isFile()).toBe(true);
    expect(verdictIn(at)).toEqual(OK);
    const before = snapshot(at);
    rehash(at());
    expect(snapshot(at)).toEqual(before);
  });

  test('removes the copy of a CA that is gone, and leaves no gap in the numbers', () => {
    const at = directory({ 'a.pem': root.pem, 'b.pem': newRoot().pem });
    rehash(at());
    rmSync(at('a.pem'));
    expect(rehash(at())).toEqual(new Map([[ROOT_LINK, 'b.pem']]));
    expect(readdirSync(at()).sort()).toEqual([ROOT_LINK, 'b.pem'].sort());
    expect(verdictIn(at)).toEqual(UNTRUSTED);
  });

  test('renews the copy of a CRL that has been replaced', () => {
    const at = directory({ 'root.pem': root.pem, 'ca.crl': ca.crl().pem });
    rehash(at());
    expect(verdictIn(at, withFlags('CRL_CHECK'))).toEqual(OK);
    writeFileSync(at('ca.crl'), ca.crl([server]).pem);
    rehash(at());
    expect(verdictIn(at, withFlags('CRL_CHECK'))).toEqual(refused('CERT_REVOKED', 0));
  });

  test("copies a certificate's trust settings", () => {
    const at = directory({ 'root.pem': trustedPem(root, { reject: [SERVER_AUTH] }) });
    rehash(at());
    const param = new VerifyParam().setPurpose(constants.X509_PURPOSE_SSL_SERVER);
    expect(verdictIn(at, param)).toEqual(refused('CERT_REJECTED', 2));
  });

  test('does not copy a private key', () => {
    const at = directory({ 'both.pem': server.key + server.pem });
    const [link] = rehash(at()).keys();
    expect(readFileSync(at(link), 'utf8').match(/BEGIN .*/g)).toEqual(['BEGIN CERTIFICATE-----']);
  });

  test('neither removes nor replaces a file that it did not make', () => {
    const at = directory({ [ROOT_LINK]: root.pem });
    rehash(at());
    writeFileSync(at('other.pem'), newRoot().pem);
    expect(thrownBy(() => rehash(at())).code).toBe('EEXIST');
    expect(readFileSync(at(ROOT_LINK), 'utf8')).toBe(root.pem);
  });

  test.runIf(isWindows)("takes over the copies of OpenSSL's own tool", () => {
    const at = directory({ 'root.pem': root.pem, [ROOT_LINK]: root.pem });
    rehash(at());
    rmSync(at('root.pem'));
    rehash(at());
    expect(readdirSync(at())).toEqual([]);
  });
});
