import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { rehash, X509Store } from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newPki, newRoot } from '../../pki/index.js';
import { directory, isWindows, thrownBy } from '../support/system.js';
import { judge, OK } from './support.js';

const { root, server } = newPki();

function caDirectory(name, cert = root, at = directory()) {
  mkdirSync(at(name), { recursive: true });
  writeFileSync(at(`${name}/root ca.pem`), cert.pem);
  rehash(at(name));
  return at(name);
}

function enter(place) {
  const before = process.cwd();
  process.chdir(place);
  onTestFinished(() => process.chdir(before));
}

describe('a file: URI', () => {
  test.each([
    ['loadStore', 'file:root ca.pem'],
    ['loadStore', 'file:.'],
    ['loadFile', 'file:root%20ca.pem'],
    ['loadFile', 'file:./root ca.pem'],
    ['loadFile', 'FILE:root ca.pem'],
    ['loadPath', 'file:../certs'],
  ])('starts from the working directory in %s(%j)', (method, uri) => {
    enter(caDirectory('50% #1/certs'));
    expect(judge(new X509Store()[method](uri), server)).toEqual(OK);
  });

  test.each(['file:', 'file://', 'file://localhost'])('may be absolute after %s', (prefix) => {
    const uri = prefix + pathToFileURL(caDirectory('certs')).pathname;
    expect(judge(new X509Store().loadStore(uri), server)).toEqual(OK);
  });

  test("may be an object of another realm's URL class", () => {
    const { href, protocol } = pathToFileURL(caDirectory('certs'));
    expect(judge(new X509Store().loadPath({ href, protocol }), server)).toEqual(OK);
  });

  test.each([
    ['file:', 'ERR_INVALID_ARG_VALUE'],
    ['file://', 'ERR_INVALID_ARG_VALUE'],
    ['file:#certs', 'ERR_INVALID_ARG_VALUE'],
    ['file:100%.pem', 'ERR_INVALID_URL'],
    // On Windows that is a share on another machine.
    ...(isWindows ? [] : [['file://certs/root.pem', 'ERR_INVALID_FILE_URL_HOST']]),
  ])('is refused as %j, with the forms that work', (uri, code) => {
    const error = thrownBy(() => new X509Store().loadStore(uri));
    expect(error.code).toBe(code);
    expect(error.message).toMatch(/absolute as in file:\/\/\/.* relative as in file:ca/);
  });
});

describe('a CA directory', () => {
  test('is searched when its path has letters beyond ASCII', () => {
    for (const name of ['Zertifikate für Ämter', '証明書', 'сертификаты 🔒']) {
      expect(judge(new X509Store().loadPath(caDirectory(name)), server), name).toEqual(OK);
    }
  });

  test('is not taken for one whose name has the same bytes in another encoding', () => {
    const at = directory();
    for (const other of ['é', 'A']) caDirectory(other, newRoot(), at);
    for (const name of ['Ã©', 'Ā']) {
      expect(judge(new X509Store().loadPath(caDirectory(name, root, at)), server)).toEqual(OK);
    }
  });

  test("is searched when its path is longer than Windows's usual limit", () => {
    const long = caDirectory(Array(6).fill('a'.repeat(50)).join('/'));
    expect(judge(new X509Store().loadPath(long), server)).toEqual(OK);
  });

  test.runIf(isWindows)('is refused when OpenSSL could not reach it by any name', () => {
    const deep = caDirectory(Array(40).fill('abcdefg').join('/'));
    expect(thrownBy(() => new X509Store().loadPath(deep))).toMatchObject({
      code: 'ERR_INVALID_ARG_VALUE',
      message: expect.stringContaining('OpenSSL cannot search'),
    });
  });

  test('is refused when OpenSSL would split its path', () => {
    const split = caDirectory(`a${path.delimiter}b`);
    expect(thrownBy(() => new X509Store().loadPath(split)).code).toBe('ERR_INVALID_ARG_VALUE');
  });

  test("is found in a list that is split at the platform's delimiter, and at no drive letter", () => {
    const list = [caDirectory('first', newRoot('Other')), caDirectory('second')];
    vi.stubEnv('SSL_CERT_DIR', list.join(path.delimiter));
    vi.stubEnv('SSL_CERT_FILE', path.join(list[0], 'root ca.pem'));
    expect(judge(new X509Store().setDefaultPaths(), server)).toEqual(OK);
    expect(judge(new X509Store().loadStore(list[1]), server)).toEqual(OK);
  });
});
