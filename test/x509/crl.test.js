import { hash } from 'node:crypto';
import { Crl, readCrls, readCrlsAsync } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import * as der from '../../pki/der.js';
import { days, extension, newRoot, pkcs7 } from '../../pki/index.js';
import { extensions } from '../verify/support.js';

const { constructed, oid, primitive, sequence } = der;
const root = newRoot();
const crlWith = (options, entries = []) => new Crl(root.crl(entries, options).der);
const scoped = (...fields) => ({ extensions: [extension('2.5.29.28', sequence(fields), true)] });

describe('Crl', () => {
  test.each([1, 1000])('with %d entries gives its size and fingerprint', (filler) => {
    const { der: bytes } = root.crl([], { filler });
    const { size, fingerprint256 } = new Crl(bytes);
    expect(size).toBe(bytes.length);
    expect(fingerprint256).toBe(hash('sha256', bytes).toUpperCase().match(/../g).join(':'));
  });

  test('tells a delta and its base', () => {
    expect(crlWith({})).toMatchObject({ isDelta: false, baseNumber: null });
    const delta = crlWith({ number: 9, extensions: [extensions.deltaOf(5)] });
    expect(delta).toMatchObject({ isDelta: true, baseNumber: 5n, number: 9n });
  });

  test('gives the addresses of its deltas and its signer', () => {
    const access = sequence(sequence(oid('1.3.6.1.5.5.7.48.2'), primitive(6, 'urn:signer')));
    const crl = crlWith({
      extensions: [extensions.freshestCrl, extension('1.3.6.1.5.5.7.1.1', access)],
    });
    expect(crl).toMatchObject({ freshestUris: ['urn:delta'], caIssuerUris: ['urn:signer'] });
    expect(crlWith({})).toMatchObject({ freshestUris: [], caIssuerUris: [] });
    const twice = crlWith({ extensions: [extensions.freshestCrl, extensions.freshestCrl] });
    expect(() => twice.freshestUris).toThrow(expect.objectContaining({ name: 'OpenSslError' }));
  });

  test('gives its scope', () => {
    const point = constructed(0, constructed(0, primitive(6, 'urn:point')));
    const crl = crlWith(scoped(point, primitive(1, [0xff]), primitive(3, [1, 0x42])));
    expect(crl.issuingDistributionPoint).toEqual({
      uris: ['urn:point'],
      onlyUserCerts: true,
      onlyCaCerts: false,
      onlyAttributeCerts: false,
      onlySomeReasons: ['keyCompromise', 'certificateHold'],
      indirect: false,
    });
    expect(crlWith({}).issuingDistributionPoint).toBe(null);
  });

  test('shares its scope with its successors and deltas alone', () => {
    const others = [
      crlWith({ number: 2 }),
      crlWith({ extensions: [extensions.deltaOf(1)] }),
      crlWith(scoped(primitive(1, [0xff]))),
      new Crl(newRoot().crl().der),
      new Crl(newRoot('Other', { keys: root.keys }).crl().der),
    ];
    expect(others.map((other) => crlWith({}).hasSameScope(other))).toEqual([
      true,
      true,
      false,
      false,
      false,
    ]);
  });

  test('is newer by its number, and else by its date', () => {
    const [early, late] = [days(-2), days(-1)];
    const issue = (number, thisUpdate) => crlWith({ number, thisUpdate });
    expect(issue(2, early).isNewerThan(issue(1, late))).toBe(true);
    expect(issue(1, late).isNewerThan(issue(2, early))).toBe(false);
    expect(issue(1, late).isNewerThan(issue(1, early))).toBe(true);
    expect(issue(null, late).isNewerThan(issue(2, early))).toBe(true);
    expect(issue(1, late).isNewerThan(issue(1, late))).toBe(false);
  });

  test('checks its signature', async () => {
    const crl = crlWith({});
    expect([crl.verify(root.pem), crl.verify(newRoot().pem)]).toEqual([true, false]);
    expect(await crlWith({ forged: true }).verifyAsync(root.pem)).toBe(false);
  });

  test("gives a certificate's status by issuer and serial number", () => {
    const [revoked, removed, good] = ['a', 'b', 'c'].map((name) => root.issue(name));
    const namesake = newRoot('Other').issue('d', { serial: revoked.serial });
    const crl = crlWith({}, [revoked, { ...removed, extensions: [extensions.removeFromCrl] }]);
    const statuses = [revoked, removed, good, namesake].map(({ pem }) => crl.statusOf(pem));
    expect(statuses).toEqual(['revoked', 'removed', null, null]);
  });
});

describe('readCrlsAsync', () => {
  // Long enough to be decoded in two slices.
  const large = root.crl([], { filler: 20_000 });
  const medium = root.crl([], { filler: 300 });
  const { pem } = medium;
  const at = (index, text) => pem.slice(0, index) + text + pem.slice(index);

  async function outcome(read, input) {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    warn.mockClear();
    try {
      const crls = (await read(input)).map((crl) => crl.fingerprint256);
      return { crls, warnings: warn.mock.calls.map(([{ message }]) => message) };
    } catch ({ code, message }) {
      return { code, message };
    }
  }

  test.each([
    ['DER', large.der, 1],
    ['PEM', large.pem, 1],
    ['PEM as bytes, with CRLF', Buffer.from(large.pem.replaceAll('\n', '\r\n')), 1],
    ['several among other things', `é\n${pem}${root.pem}text\n${large.pem}${root.crl().pem}`, 3],
    ['nested arrays', [medium.der, [new Crl(pem), pem]], 3],
    ['PEM on one line', pem.replaceAll('\n', ' '), 1],
    ['PEM with a blank line', at(89, '\n'), 1],
    ['UTF-16', Buffer.from(`\ufeff${pem}`, 'utf16le'), 1],
    ['PKCS#7', pkcs7([], [medium]), 1],
    ['a CRL that is commented out', `# ${pem}${large.pem}`, 1],
    ['a stray character', at(200, '!'), undefined],
    ['a missing line', pem.slice(0, 89) + pem.slice(154), undefined],
    ['truncated PEM', pem.slice(0, -40), undefined],
    ['truncated DER', medium.der.subarray(0, -1), undefined],
    ['a certificate', root.pem, undefined],
    ['nothing', Buffer.alloc(0), undefined],
    ['a number', 1, undefined],
  ])('agrees with readCrls on %s', async (_, input, count) => {
    const expected = await outcome(readCrls, input);
    expect(expected.crls?.length).toBe(count);
    expect(await outcome(readCrlsAsync, input)).toEqual(expected);
  });

  test('rejects if the buffer is detached while it is read', async () => {
    const bytes = new Uint8Array(root.crl([], { filler: 60_000 }).der);
    setImmediate(() => structuredClone(bytes.buffer, { transfer: [bytes.buffer] }));
    await expect(readCrlsAsync(bytes)).rejects.toMatchObject({ code: 'ERR_X509_MALFORMED' });
  });
});
