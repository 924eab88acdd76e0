import assert from 'node:assert/strict';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { binOf, root } from '../../scripts/tools.js';
import { LIBRARIES } from '../libraries/index.js';
import { newApplication } from './project.js';

function compile(project, files, options) {
  const compilerOptions = { strict: true, target: 'es2023', types: ['node'], ...options };
  project.write('tsconfig.json', { files, compilerOptions });
  project.node(binOf('typescript', 'tsc'));
}

/** Each block of code that is a program, and so has an import, named after its place. */
function* documentedPrograms() {
  const pages = readdirSync(path.join(root, 'docs')).filter((name) => name.endsWith('.md'));
  for (const page of ['README.md', ...pages.map((name) => `docs/${name}`)]) {
    const text = readFileSync(path.join(root, page), 'utf8');
    for (const { 1: source, index } of text.matchAll(/^```[jt]s\n(.*?)^```/gms)) {
      if (!/^import /m.test(source)) continue;
      // TypeScript reads the types in comments only in a JavaScript file.
      const extension = /@(param|type) \{/.test(source) ? 'mjs' : 'mts';
      const line = text.slice(0, index).split('\n').length;
      yield { name: `${page}-${line}.${extension}`, source };
    }
  }
  // The docs show these without their imports.
  const recipes = path.join(root, 'examples/integrations');
  for (const name of readdirSync(recipes)) {
    const source = readFileSync(path.join(recipes, name), 'utf8');
    yield { name: name.replace(/ts$/, 'mts'), source };
  }
}

test('a CommonJS TypeScript project compiles with module: node16, and runs', () => {
  const project = newApplication().link('@types/node');
  compile(project, ['typed-commonjs.ts', 'typed-module.mts'], { module: 'node16' });
  assert.match(readFileSync(project.at('typed-commonjs.js'), 'utf8'), /require\("openssl-verify"/);
  assert.equal(project.node('typed-module.mjs'), 'true\n');
});

test("the docs' examples compile under strict", () => {
  const project = newApplication().link(...LIBRARIES);
  symlinkSync(path.join(root, 'node_modules/prom-client'), project.at('node_modules/prom-client'));
  const programs = [...documentedPrograms()];
  assert.notDeepEqual(programs, []);
  for (const { name, source } of programs) project.write(name, source);
  // The other check covers our own declarations; this would add those of thirty libraries.
  const options = { module: 'nodenext', checkJs: true, noEmit: true, skipLibCheck: true };
  const files = programs.map(({ name }) => name);
  compile(project, files, options);
});
