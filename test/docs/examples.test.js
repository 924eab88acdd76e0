import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { examplesIn, runExample } from '../support/examples.js';
import { directory, run } from '../support/system.js';
import { at, PAGES, read } from './support.js';

/** What an example may import, beside Node's own modules. */
const PACKAGES = {
  'openssl-verify': at('dist/index.js'),
  'prom-client': at('node_modules/prom-client/index.js'),
};

/** Not by a symbolic link, which Windows may refuse. */
function install(app) {
  for (const [name, file] of Object.entries(PACKAGES)) {
    const home = app(`node_modules/${name}`);
    mkdirSync(home, { recursive: true });
    writeFileSync(`${home}/package.json`, '{ "exports": "./index.mjs" }');
    writeFileSync(`${home}/index.mjs`, `export * from ${JSON.stringify(pathToFileURL(file))};`);
  }
}

for (const page of PAGES) {
  for (const { file, source, line, prints } of examplesIn(at(page))) {
    test(`the example at ${page}:${line} holds`, async () => {
      // Such a file has a test of its own.
      if (file) return expect(source).toBe(read(file));
      const app = directory();
      install(app);
      expect(prints).not.toBe('');
      const { stdout, ...rest } = await runExample(source, app());
      const cut = prints.endsWith('...\n') ? prints.length - '...\n'.length : undefined;
      expect({ ...rest, stdout: stdout.slice(0, cut) }).toEqual({
        code: 0,
        stdout: prints.slice(0, cut),
        stderr: '',
      });
    });
  }
}

test("the playground leaves a directory of the user's alone", async () => {
  const app = directory();
  mkdirSync(app('playground'));
  const { code } = await run(process.execPath, [at('examples/playground.js')], { cwd: app() });
  expect([code, readdirSync(app('playground'))]).toEqual([1, []]);
});
