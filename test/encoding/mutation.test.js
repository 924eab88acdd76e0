// Damaged input to the parsers that are ours. bench/scaling.js shows that their time is linear.
import { distinguishedName, readCertificates, readCrls, X509Name } from 'openssl-verify';
import { expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { newPki, pkcs7 } from '../../pki/index.js';
import { captureWarnings, seededRandom } from '../support/system.js';
import { FORMS } from './forms.js';

const { root, ca, client } = newPki();
const TOKENS = ['-----', '-----BEGIN ', '-----END ', '\n', '\\n', '\\', '%', '%0A', '#', '=', ',']
  .concat(['+', '"', '/', ' ', '\0', '\x30\x84\xff\xff\xff\xff', '\x30\x80', '\xff\xfe'])
  .map((token) => Buffer.from(token, 'latin1'));

function mutate(input, random) {
  let bytes = Buffer.from(input);
  for (let edits = 1 + random(3); edits > 0; edits--) {
    // Half of the edits fall near the start, where the form is decided.
    const at = random(random(2) ? bytes.length + 1 : Math.min(bytes.length + 1, 40));
    const [head, tail] = [bytes.subarray(0, at), bytes.subarray(at)];
    const parts = [
      () => [head],
      () => [head, tail.subarray(1 + random(70))],
      () => [head, Buffer.of(random(256)), tail.subarray(1)],
      () => [head, TOKENS[random(TOKENS.length)], tail],
      () => [head, bytes.subarray(random(at + 1))],
    ];
    bytes = Buffer.concat(parts[random(parts.length)]());
  }
  return bytes;
}

function expectResultsOrCodes(seed, input, read, codes) {
  const random = seededRandom(seed);
  let refusals = 0;
  for (let round = 0; round < 300; round++) {
    const mutant = mutate(input, random);
    try {
      read(mutant);
    } catch (error) {
      expect(String(error.code), `${error.message} for ${mutant.toString('base64')}`).toMatch(
        codes,
      );
      refusals++;
    }
  }
  expect(refusals).toBeGreaterThan(0);
}

const INPUTS = [
  ...Object.entries(FORMS).map(([name, form]) => [name, form(root.pem + ca.crl([client]).pem)]),
  ['PKCS#7', pkcs7([root, ca], [ca.crl()])],
  ['PKCS#7 in PEM', der.pem('PKCS7', pkcs7([root], [ca.crl()]))],
];

test.each(INPUTS)('mutants of %s give results or coded errors', (_, input) => {
  captureWarnings();
  const subjects = (mutant) => readCertificates(mutant).map((cert) => distinguishedName(cert));
  const issuers = (mutant) => readCrls(mutant.toString()).map(({ issuer }) => issuer);
  expectResultsOrCodes(1, input, subjects, /^ERR_(X509|OSSL)_/);
  expectResultsOrCodes(2, input, issuers, /^ERR_(X509|OSSL)_/);
});

test.each([
  'CN=a\\,b+OU=c,O=\\C3\\A9,1.2.3.4=#0C0161',
  'subject=C = DE, O = "a, b" + OU = c, CN = d',
  '/C=DE/O=a\\/b+OU=c/CN=\\xC3\\xA9',
])('mutants of the name %s are refused, or print as a name that is equal', (text) => {
  const roundTrip = (mutant) => {
    const name = new X509Name(mutant.toString());
    expect(new X509Name(name.toString()).equals(name)).toBe(true);
  };
  expectResultsOrCodes(3, text, roundTrip, /^ERR_INVALID_ARG_VALUE$/);
});
