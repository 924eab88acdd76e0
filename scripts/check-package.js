// Installs the package outside the checkout, as users get it, and runs the README's example.
import assert from 'node:assert/strict';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { examplesIn, runExample } from '../test/support/examples.js';
import { binOf, npm, root, run, runNode } from './tools.js';

const outside = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
process.on('exit', () => rmSync(outside, { recursive: true, force: true }));

async function install(name, source, ...flags) {
  const cwd = path.join(outside, name);
  mkdirSync(cwd);
  writeFileSync(path.join(cwd, 'package.json'), '{ "private": true }');
  npm(['install', '--no-audit', '--no-fund', '--loglevel=error', ...flags, source], { cwd });
  const [example] = examplesIn(path.join(root, 'README.md'));
  const { code, stdout, stderr } = await runExample(example.source, cwd);
  assert.deepEqual({ code, stdout, stderr }, { code: 0, stdout: example.prints, stderr: '' });
  runNode(['--eval', 'new (require("openssl-verify").SslContext)()'], { cwd });
  console.log(`The README's example runs after an install from ${name}`);
  return cwd;
}

function checkTypes(cwd) {
  symlinkSync(path.join(root, 'node_modules/@types'), path.join(cwd, 'node_modules/@types'));
  const program = `import { constants, SslContext } from 'openssl-verify';
    new SslContext().setVerify(constants.SSL_VERIFY_PEER, (ok, ctx) => ok && ctx.errorDepth < 3);
    // @ts-expect-error A verify callback is synchronous.
    new SslContext().setVerify(constants.SSL_VERIFY_PEER, async () => true);`;
  writeFileSync(path.join(cwd, 'types.mts'), program);
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node'];
  runNode([binOf('typescript', 'tsc'), ...flags, 'types.mts'], { cwd });
}

function checkBinary(platform) {
  const file = path.join(root, 'prebuilds', platform, 'openssl-verify.glibc.node');
  const read = (...flags) => run('readelf', ['--wide', ...flags, file], { stdio: 'pipe' });
  assert.doesNotMatch(read('--dynamic'), /libssl|libcrypto/);
  const defined = read('--dyn-syms').match(/(?<=(?:GLOBAL|WEAK) +\w+ +\d+ )\S+/g);
  assert.deepEqual(defined.sort(), [
    'napi_register_module_v1',
    'node_api_module_get_api_version_v1',
  ]);
  // Node 20 itself needs glibc 2.28 and GLIBCXX_3.4.25.
  const newest = (prefix) =>
    Math.max(...read('--version-info').match(new RegExp(`(?<=${prefix})\\d+`, 'g')));
  assert.ok(newest('GLIBC_2\\.') <= 28 && newest('GLIBCXX_3\\.4\\.') <= 25, read('--version-info'));
}

const packed = npm(['pack', '--silent', `--pack-destination=${outside}`], { stdio: 'pipe' });
const tarball = path.join(outside, packed.trim().split('\n').at(-1));
const cwd = await install('a tarball', tarball, '--ignore-scripts');
const { scripts } = JSON.parse(
  readFileSync(path.join(cwd, 'node_modules/openssl-verify/package.json')),
);
assert.deepEqual(
  Object.keys(scripts).filter((name) => name.endsWith('install')),
  [],
);
checkTypes(cwd);
for (const platform of readdirSync(path.join(root, 'prebuilds'))) {
  if (platform.startsWith('linux-')) checkBinary(platform);
}
await install('git', `git+${pathToFileURL(root).href}`);
