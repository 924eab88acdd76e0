import { formatChain, VerifyError } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { days, extension, newKeys, newPki, newRoot } from '../../pki/index.js';
import { command, report, unwrapped } from '../cli/support.js';
import { file, openssl, opensslIsAtLeast } from '../support/system.js';

const { root, ca, server } = newPki();
const pemOf = (certs) => file(certs.map(({ pem }) => pem).join(''));
const argsFor = (leaf, untrusted, trusted = [root]) => [
  ...[
    '-trusted',
    pemOf(trusted),
    ...(untrusted.length > 0 ? ['-untrusted', pemOf(untrusted)] : []),
  ],
  pemOf([leaf]),
];

test.each([
  ['offered', () => argsFor(server, [root.issueCa('Issuing CA')]), /one at hand .* another key\.$/],
  ['trusted', () => argsFor(server, [ca], [newRoot()]), /trusted one has .* another key\.$/],
])('tells an %s issuer with another key from one that is not found', async (_, args, remedy) => {
  const { stdout } = await command(args());
  expect(stdout).toMatch(/^\? {2}CN=\w+ CA +has another key$/m);
  expect((await report(args())).errors[0].remedy).toMatch(remedy);
});

test('says that the trusted root of the same name has another key', async () => {
  const { errors } = await report(argsFor(server, [ca, root], [newRoot()]));
  expect(errors[0].remedy).toMatch(/the trusted one of this name has another key/);
});

test('names searchPaths where another path passes, and only there', async () => {
  const crossSigned = newRoot('Old Root').issueCa('Issuing CA', { keys: ca.keys });
  const remedy = async (...untrusted) =>
    (await report(argsFor(server, untrusted))).errors[0].remedy;
  expect(await remedy(crossSigned, ca)).toMatch(/^Use searchPaths\(\)/);
  expect(await remedy(crossSigned)).not.toMatch(/search/);
});

describe('an algorithm that this Node.js lacks', () => {
  function keysOf(oid) {
    const spki = der.sequence(der.sequence(der.oid(oid)), der.bits(Buffer.alloc(1312)));
    return { ...newKeys(), spki };
  }
  const cases = [['1.2.3.4', /lacks the algorithm 1\.2\.3\.4\.$/]];
  if (!opensslIsAtLeast(3, 5))
    cases.push(['2.16.840.1.101.3.4.3.17', /3\.5 or later.* ML-DSA-44\.$/]);

  test.each(cases)('is named, for %s', async (oid, remedy) => {
    const odd = root.issueCa('Odd CA', { keys: keysOf(oid) });
    for (const args of [argsFor(odd, []), argsFor(odd.issue('a'), [odd])]) {
      const { errors, code, missingIssuer } = await report(args);
      expect([code, errors[0].remedy]).toEqual([2, expect.stringMatching(remedy)]);
      expect(missingIssuer).not.toBe('not found');
    }
  });
});

test('gives the cure for explicit curve parameters, which works', async () => {
  const keys = newKeys();
  const convert = (key, form) => {
    const run = (...flags) => openssl('ec', '-in', file(key), '-param_enc', form, ...flags).stdout;
    const spki = Buffer.from(run('-pubout').replace(/-----.*-----/g, ''), 'base64');
    return { type: 'ec', key: run(), spki };
  };
  const explicit = convert(keys.key, 'explicit');
  const { errors } = await report(argsFor(root.issue('a', { keys: explicit }), []));
  expect(errors).toMatchObject([{ remedy: expect.stringContaining('-param_enc named_curve') }]);
  const named = convert(explicit.key, 'named_curve');
  expect((await report(argsFor(root.issue('a', { keys: named }), []))).code).toBe(0);
});

test('gives a cure for every error of -x509_strict', async () => {
  const FIRST = 78;
  const LAST = 94;
  for (let number = FIRST; number <= LAST; number++) {
    const picture = formatChain(new VerifyError(number, { chain: [server.x509] }));
    expect(picture).toMatch(/^ {3}fix /m);
  }
  const bare = root.issueCa('Bare', { keyIds: false, usages: [] });
  const empty = extension('2.5.29.17', der.sequence());
  const args = argsFor(bare.issue('a', { extensions: [empty] }), [bare]);
  const { errors } = await report(['-x509_strict', ...args]);
  expect(errors.length).toBeGreaterThan(2);
  expect(errors.filter(({ remedy }) => remedy === null)).toEqual([]);
});

describe('names', () => {
  const picture = async (subject, options, ...args) =>
    (await command([...args, ...argsFor(root.issue(subject, options), [])])).stdout;

  test('are in their own letters, unless -nameopt asks for what OpenSSL prints', async () => {
    const name = { O: 'Müller', CN: '株式会社' };
    const text = await picture(name, { dns: ['xn--bcher-kva.test'] });
    expect(text).toContain(`0  CN=株式会社,O=Müller${' '.repeat(26)}from a file\n`);
    expect(text).toContain('xn--bcher-kva.test (bücher.test)');
    expect(unwrapped(await picture(name, {}, '-nameopt', 'RFC2253'))).toContain('M\\C3\\BCller');
    expect(await picture('a\\C3\\BC')).toContain('CN=a\\\\C3\\\\BC ');
  });

  test.each([...'\u202e\u200b\u00ad\u3164\ufe0f\u00a0\u2028\u0085\u2800\u{e0041}'])(
    'keep %j escaped',
    async (character) => {
      const text = await picture(`é${character}é`);
      expect(text).toMatch(/CN=é(?:\\[\dA-F]{2})+é /);
    },
  );

  test('fit 60 columns, where a letter takes two', async () => {
    const text = await picture(
      { O: '株式会社'.repeat(15), CN: '😀'.repeat(40) },
      { notAfter: days(-1) },
    );
    const columns = (line) => line.replace(/[株式会社😀]/gu, '..').length;
    expect(Math.max(...text.split('\n').slice(3).map(columns))).toBe(60);
    expect(text.isWellFormed()).toBe(true);
  });
});

test.each([
  ['serial-number', { serial: 0 }, /^Ask its CA to issue it again within this rule/],
  ['x509-strict', { keyIds: false }, /authorityKeyIdentifier = keyid/],
])('--strict names the rule %s, its clause and a cure', async (rule, options, remedy) => {
  const args = argsFor(ca.issueServer('localhost', options), [ca]);
  expect((await report(args)).code).toBe(0);
  const { code, errors } = await report(['--strict', ...args]);
  expect([code, errors[0].remedy]).toEqual([2, expect.stringMatching(remedy)]);
  expect(errors[0].detail).toContain(`strict rule ${rule} (RFC 5280`);
  expect((await report(['--strict', ...argsFor(server, [ca])])).code).toBe(0);
});
