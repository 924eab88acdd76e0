// The steps that a build and a release share. Each does nothing if its result is up to date.
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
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

export function installDependencies() {
  if (existsSync(path.join(root, 'node_modules', 'cmake-js'))) return;
  npm(['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']);
}

export function compileTypeScript() {
  if (!isStale('dist', ['lib', 'binding.d.ts', 'binding', 'tsconfig.json'])) return;
  rmSync(path.join(root, 'dist'), { recursive: true, force: true });
  runNode([binOf('typescript', 'tsc'), '--noEmitOnError']);
}
