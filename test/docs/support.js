import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { projectRoot } from '../support/system.js';

export const at = (...names) => path.join(projectRoot, ...names);
export const read = (name) => readFileSync(at(name), 'utf8');

export const PAGES = [
  ...['README.md', 'CONTRIBUTING.md', 'SECURITY.md'],
  ...readdirSync(at('docs')).map((name) => `docs/${name}`),
];
