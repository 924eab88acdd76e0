import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import * as api from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { examplesIn, runExample } from './support/examples.js';
import { directory, projectRoot } from './support/system.js';

const at = (...names) => path.join(projectRoot, ...names);
const read = (name) => readFileSync(at(name), 'utf8');
const DOCUMENTS = ['README.md', ...readdirSync(at('docs')).map((name) => `docs/${name}`)];

describe.each(DOCUMENTS)('%s', (document) => {
  for (const { file, source, line, prints } of examplesIn(at(document))) {
    test(`the example at line ${line} holds`, async () => {
      // Such a file has a test of its own.
      if (file) return expect(source).toBe(read(file));
      const app = directory();
      mkdirSync(app('node_modules'));
      symlinkSync(projectRoot, app('node_modules/openssl-verify'));
      expect(prints).not.toBe('');
      expect(await runExample(source, app())).toEqual({ code: 0, stdout: prints, stderr: '' });
    });
  }

  test('links to files that exist', () => {
    const links = [...read(document).matchAll(/\]\((?!https:|#)([^)#]+)/g)].map(([, link]) => link);
    expect(links.filter((link) => !existsSync(at(path.dirname(document), link)))).toEqual([]);
  });
});

test('the API reference names every export and member', () => {
  const names = Object.entries(api).flatMap(([name, { prototype }]) => [
    name,
    ...(prototype && name !== 'Agent' ? Object.getOwnPropertyNames(prototype) : []),
  ]);
  const words = new Set([...read('docs/api.md').match(/\w+/g), 'constructor']);
  expect(names.filter((name) => !words.has(name))).toEqual([]);
});

test('the tests that the architecture names exist', () => {
  const named = [
    ...read('docs/architecture.md').matchAll(/\[([^\]]+)\]\(\.\.\/(test\/\S+\.js)\)/g),
  ];
  expect(named.length).toBeGreaterThan(10);
  expect(named.filter(([, title, file]) => !read(file).includes(title))).toEqual([]);
});
