// The steps that a build and a release share. Each does nothing if its result is up to date.
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import path from 'node:path';
import { binOf, npm, root, runNode } from './tools.js';

/** When anything in `entry` last changed; 0 if there is nothing. */
function lastChange(entry) {
  const file = path.resolve(root, entry);
  if (!existsSync(file)) return 0;
  if (!statSync(file).isDirectory()) return statSync(file).mtimeMs;
  return Math.max(0, ...readdirSync(file).map((name) => lastChange(path.join(file, name))));
}

export const isStale = (output, inputs) =>
  inputs.some((input) => lastChange(input) > lastChange(output));

const readJson = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {});

/** Installs what the package in `folder` depends on, unless the locked versions are there. */
export function installDependencies(folder = '.') {
  const cwd = path.join(root, folder);
  const { packages } = readJson(path.join(cwd, 'package-lock.json'));
  const isCurrent = Object.keys({ ...packages[''].dependencies, ...packages[''].devDependencies })
    .map((name) => `node_modules/${name}`)
    .every((at) => readJson(path.join(cwd, at, 'package.json')).version === packages[at].version);
  if (isCurrent) return;
  const flags = [
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--loglevel=error',
  ];
  npm(['ci', ...flags], { cwd });
}

export function compileTypeScript() {
  if (!isStale('dist', ['lib', 'binding.d.ts', 'binding', 'tsconfig.json', 'scripts/bundle.js']))
    return;
  rmSync(path.join(root, 'dist'), { recursive: true, force: true });
  runNode([binOf('typescript', 'tsc'), '--noEmitOnError']);
  runNode(['scripts/bundle.js']);
}
