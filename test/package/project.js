// Applications outside the checkout, which install the packed tarball.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { newPki } from '../../pki/index.js';
import { binOf, npm } from '../../scripts/tools.js';
import { libraryPath } from '../libraries/index.js';

const TIMEOUT = 15 * 60_000;

const outside = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
process.on('exit', () => rmSync(outside, { recursive: true, force: true }));

// `npm run` passes on this project's own settings, which a user's shell would not have.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle)_/.test(name)),
);

function once(make) {
  let value;
  return () => (value ??= make());
}

export const tarball = once(() => {
  const output = npm(['pack', '--silent', `--pack-destination=${outside}`], { stdio: 'pipe' });
  return path.join(outside, output.trim().split('\n').at(-1));
});

export const toolPath = (name) => binOf(name, name, 'test/libraries');

export class Project {
  directory = mkdtempSync(path.join(outside, 'app-'));

  constructor() {
    this.write('package.json', { private: true });
  }

  at(name) {
    return path.join(this.directory, name);
  }

  /** Writes text as it is, and anything else as JSON. */
  write(name, contents) {
    mkdirSync(path.dirname(this.at(name)), { recursive: true });
    writeFileSync(
      this.at(name),
      typeof contents === 'string' ? contents : JSON.stringify(contents),
    );
  }

  /** Lends it packages from test/libraries. */
  link(...names) {
    for (const name of names) {
      const link = this.at(`node_modules/${name}`);
      mkdirSync(path.dirname(link), { recursive: true });
      symlinkSync(libraryPath(name), link);
    }
    return this;
  }

  /** Runs a program to its end, whatever its exit code. */
  attempt(command, args) {
    const options = { cwd: this.directory, env, encoding: 'utf8', timeout: TIMEOUT };
    const { status, error, stdout, stderr } = spawnSync(command, args, options);
    assert.ifError(error);
    return { status, output: stdout + stderr };
  }

  /** The output of a program that must succeed. */
  run(command, args) {
    const { status, output } = this.attempt(command, args);
    assert.equal(status, 0, output);
    return output;
  }

  node(...args) {
    return this.run(process.execPath, args);
  }

  npmInstall(source) {
    return this.run('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', source]);
  }
}

const installed = once(() => {
  const project = new Project();
  project.npmInstall(tarball());
  return project;
});

/** A project with the package, the programs in fixtures/, and certificates for them. */
export function newApplication() {
  const project = new Project();
  cpSync(installed().at('node_modules'), project.at('node_modules'), {
    recursive: true,
    verbatimSymlinks: true,
  });
  cpSync(new URL('fixtures', import.meta.url), project.directory, { recursive: true });
  const pki = newPki();
  project.write('pki.json', {
    root: pki.root.pem,
    ca: pki.ca.pem,
    leaf: pki.server.pem,
    server: pki.server.identity,
    client: pki.client.identity,
  });
  return project;
}
