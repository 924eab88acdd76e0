// The path-building cases of Netflix's BetterTLS, which are kept outside the repository.
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { constants, searchPaths, VerifyParam, X509Store } from 'openssl-verify';
import { expect, test } from 'vitest';
import { missing, projectRoot } from '../support/system.js';
import { expectSameSteps } from './support.js';

const file = path.join(projectRoot, '..', 'shared', 'bettertls', 'pathbuilding.json');
const suiteTest = test.skipIf(missing(existsSync(file)));
const decode = (text) => Buffer.from(text, 'base64');

function readCases() {
  const { trustRoot, suites } = JSON.parse(readFileSync(file, 'utf8'));
  return suites.pathbuilding.testCases.map(({ id, certificates, hostname, expected }) => ({
    name: `case ${id}`,
    fill: (store) => store.addCerts(decode(trustRoot)),
    chain: certificates.map(decode),
    isGood: expected === 'ACCEPT',
    // As a TLS client at OpenSSL's usual security level would, on the day of the export.
    param: new VerifyParam()
      .setHost(hostname)
      .setPurpose(constants.X509_PURPOSE_SSL_SERVER)
      .setAuthLevel(1)
      .setTime(new Date('2023-07-07')),
  }));
}

// First, while the memory is cold.
suiteTest('the memory of signatures changes no step of BetterTLS', () => {
  for (const { name, fill, chain, param } of readCases()) {
    expectSameSteps(fill, chain, { param, certVerifyCallback: searchPaths() }, `${name}, searched`);
    expectSameSteps(fill, chain, { param }, name);
  }
});

suiteTest('searchPaths gets all 81 cases of BetterTLS right, and OpenSSL alone does not', () => {
  const cases = readCases();
  const wrong = (certVerifyCallback) =>
    cases
      .filter(
        ({ fill, chain, param, isGood }) =>
          fill(new X509Store()).verify(chain, { param, certVerifyCallback }).ok !== isGood,
      )
      .map(({ name }) => name);
  expect(cases).toHaveLength(81);
  expect(wrong(searchPaths())).toEqual([]);
  expect(wrong(null).length).toBeGreaterThan(20);
});
