// Other people's packages, which this folder's package.json installs, so that a build need not.
// A test imports one by its name, as vitest.config.js arranges. Any other program asks here.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const manifest = fileURLToPath(new URL('package.json', import.meta.url));

export const LIBRARIES = Object.keys(JSON.parse(readFileSync(manifest, 'utf8')).dependencies);

/** The directory of an installed library. */
export function libraryPath(name) {
  const directory = path.join(path.dirname(manifest), 'node_modules', name);
  if (existsSync(directory)) return directory;
  throw new Error(`${name} is not installed. Run: npm run build:tests`);
}

export const requireLibrary = createRequire(manifest);
