import { copyFileSync, cpSync, mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { directory, isWindows, projectRoot, run, runScript } from '../support/system.js';

/** A copy of the package with empty files for prebuilds, none of them for this machine. */
function foreignPackage() {
  const at = directory({ 'package.json': '{ "type": "module" }' });
  for (const name of ['dist/base', 'node_modules/node-gyp-build']) {
    cpSync(path.join(projectRoot, name), at(name), { recursive: true });
  }
  for (const file of ['linux-s390x/a.glibc.node', 'linux-s390x/a.musl.node', 'aix-ppc64/a.node']) {
    mkdirSync(path.dirname(at(`prebuilds/${file}`)), { recursive: true });
    writeFileSync(at(`prebuilds/${file}`), '');
  }
  return at;
}

async function loadError(file, before = '') {
  const { stdout } = await runScript(`${before}
    await import(${JSON.stringify(pathToFileURL(file))})
      .catch((error) => console.log(error.code, error.message));`);
  return stdout;
}

const withOpenSsl = (version) =>
  `Object.defineProperty(process.versions, 'openssl', { value: '${version}' });`;

test('a platform with no prebuild is told which have one, and how to build', async () => {
  expect(await loadError(foreignPackage()('dist/base/native.js'))).toMatch(
    /^ERR_UNSUPPORTED_RUNTIME .*has: aix-ppc64, linux-s390x \(glibc\), linux-s390x \(musl\)\. .*CMake/,
  );
});

test('a later OpenSSL is told to build, unless the addon accepts it', async () => {
  expect(await loadError(foreignPackage()('dist/base/native.js'), withOpenSsl('4.0.1'))).toMatch(
    /^ERR_UNSUPPORTED_RUNTIME .*need OpenSSL 3, and this runtime has 4\.0\.1\. .*CMake/,
  );
  const own = path.join(projectRoot, 'dist/base/native.js');
  expect(await loadError(own, withOpenSsl('4.0.1'))).toBe('');
});

test('an earlier OpenSSL is refused', async () => {
  const own = path.join(projectRoot, 'dist/base/native.js');
  expect(await loadError(own, withOpenSsl('1.1.1w'))).toMatch(
    /^ERR_UNSUPPORTED_RUNTIME .*needs OpenSSL 3, and this runtime has 1\.1\.1w/,
  );
});

test('a bundled copy is told to mark the package as external', async () => {
  const at = foreignPackage();
  copyFileSync(at('dist/base/native.js'), at('dist/base/bundle.js'));
  expect(await loadError(at('dist/base/bundle.js'))).toMatch(
    /^ERR_UNSUPPORTED_RUNTIME .*--external:openssl-verify/,
  );
});

test.runIf(isWindows)('the addon loads when node.exe has another name', async () => {
  const renamed = directory()('service.exe');
  copyFileSync(process.execPath, renamed);
  const source = "console.log(require('openssl-verify').verifyErrorString(10))";
  expect((await run(renamed, ['--eval', source])).stdout).toBe('certificate has expired\n');
});

test('the addon stays loaded after the only worker that loaded it has ended', async () => {
  const { code, stdout } = await runScript(`
    import { once } from 'node:events';
    import tls from 'node:tls';
    import { Worker } from 'node:worker_threads';
    const source = "import('openssl-verify').then(({ SslContext }) => new SslContext())";
    await once(new Worker(source, { eval: true, execArgv: [] }), 'exit');
    // To free a context, OpenSSL calls the functions that the addon has registered.
    tls.createSecureContext().context.close();
    const { sharedObjects } = process.report.getReport();
    console.log(sharedObjects.filter((file) => file.endsWith('.node')).length);`);
  expect({ code, stdout }).toEqual({ code: 0, stdout: '1\n' });
});
