import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/system.js';

const read = (...names) => readFileSync(path.join(projectRoot, ...names), 'utf8');
const page = read('docs/integrations.md');
const recipes = readdirSync(path.join(projectRoot, 'examples/integrations')).map(
  (name) => `examples/integrations/${name}`,
);
const rows = [...page.matchAll(/^\| \[`([^`]+)`\]\(.+?\) (\d+\.\d+\.\d+) /gm)];

const bodyOf = (file) =>
  /^export function .*?\{\n(.*)^\}/ms.exec(read(file))[1].replace(/^ {2}/gm, '');

test('the page links to every recipe', () => {
  const linked = page.match(/(?<=\]\(\.\.\/)examples\/[^)]+/g);
  expect([...new Set(linked)].sort()).toEqual(recipes);
});

test('each block of TypeScript is the body of the recipe that was linked before it', () => {
  const blocks = [...page.matchAll(/^```ts\n(.*?)^```/gms)];
  expect(blocks).not.toEqual([]);
  for (const { 1: source, index } of blocks) {
    expect(source).toBe(
      bodyOf(
        page
          .slice(0, index)
          .match(/examples\/[^)]+/g)
          .at(-1),
      ),
    );
  }
});

test('the table names the installed version of each library, and all that a recipe imports', () => {
  const imported = recipes
    .flatMap((file) => [...read(file).matchAll(/ from '((?:@[\w-]+\/)?[\w-]+)[/']/g)])
    .map(([, name]) => name)
    .filter((name) => name !== 'openssl-verify');
  const versionOf = (name) =>
    JSON.parse(read('test/libraries/node_modules', name, 'package.json')).version;
  const named = rows.map(([, name]) => name);
  expect(Object.fromEntries(rows.map(([, name, version]) => [name, version]))).toEqual(
    Object.fromEntries([...imported, ...named].map((name) => [name, versionOf(name)])),
  );
});
