import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { test } from 'node:test';
import { newApplication } from './project.js';

test('two copies work in one process', () => {
  const project = newApplication();
  const [original, copy] = ['openssl-verify', 'second-copy'].map((name) => `node_modules/${name}`);
  cpSync(project.at(original), project.at(copy), { recursive: true });
  assert.equal(project.node('two-copies.cjs'), 'done\n');
});
