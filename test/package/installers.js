import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { root } from '../../scripts/tools.js';
import { examplesIn, runExample } from '../support/examples.js';
import { Project, tarball, toolPath } from './project.js';

const WARNING = /warn|script|approve/i;

async function assertWorks(project) {
  const [example] = examplesIn(path.join(root, 'README.md'));
  const { code, stdout, stderr } = await runExample(example.source, project.directory);
  assert.deepEqual({ code, stdout, stderr }, { code: 0, stdout: example.prints, stderr: '' });
  const sameModule = `import('openssl-verify').then(({ SslContext }) =>
    console.log(new (require('openssl-verify').SslContext)() instanceof SslContext))`;
  assert.equal(project.node('--eval', sameModule), 'true\n');
  const isRegistered = `const socket = new (require('node:stream').PassThrough)();
    const client = require('node:tls').connect({ socket }).on('error', () => {});
    console.log(require('openssl-verify').sslOf(client).isServer);
    client.destroy();`;
  for (const flag of ['--import', '--require']) {
    assert.equal(project.node(flag, 'openssl-verify/register', '--eval', isRegistered), 'false\n');
  }
}

test('npm installs the tarball with no script and no warning', async () => {
  const project = new Project();
  assert.doesNotMatch(project.npmInstall(tarball()), WARNING);
  assert.doesNotMatch(readFileSync(project.at('package-lock.json'), 'utf8'), /hasInstallScript/);
  await assertWorks(project);
});

test('pnpm installs the tarball with no script and no warning', async () => {
  const project = new Project();
  const settings = [
    `--store-dir=${project.at('store')}`,
    `--config.cache-dir=${project.at('cache')}`,
    '--config.update-notifier=false',
    // Fails the install if a package has a script that pnpm holds back.
    '--config.strict-dep-builds=true',
  ];
  assert.doesNotMatch(project.node(toolPath('pnpm'), 'add', ...settings, tarball()), WARNING);
  await assertWorks(project);
});

test('npm builds it from a git URL', async () => {
  const project = new Project();
  project.npmInstall(`git+${pathToFileURL(root).href}`);
  await assertWorks(project);
});
