import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newApplication, toolPath } from './project.js';

/** Runs a test file twice in one process, since Jest loads the package anew for each file. */
function jest(extension, load, ...nodeFlags) {
  const project = newApplication().link('nock');
  const source = `${load};
    test.each(Object.entries(scenarios))('%s', (name, scenario) => scenario(api), 60_000);`;
  for (const name of ['first', 'second']) project.write(`${name}.test.${extension}`, source);
  project.write('jest.config.json', { cacheDirectory: project.at('cache'), watchman: false });
  const output = project.node(...nodeFlags, toolPath('jest'), '--runInBand', '--no-colors');
  assert.match(output, /Test Suites: 2 passed, 2 total/);
}

test('works under Jest, as it is set up by default', () => {
  jest('js', `const api = require('openssl-verify'), scenarios = require('./scenarios.cjs')`);
});

test("works under Jest as an ES module, inside Jest's sandbox", () => {
  const load = `import * as api from 'openssl-verify'; import scenarios from './scenarios.cjs'`;
  jest('mjs', load, '--experimental-vm-modules');
});

for (const order of ['before', 'after']) {
  test(`loads ${order} nock, and connects only once nock has let go`, () => {
    assert.equal(newApplication().link('nock').node('beside-nock.cjs', order), 'done\n');
  });
}
