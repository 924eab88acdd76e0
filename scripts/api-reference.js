// Writes the generated part of docs/api.md, from the declarations and comments in dist/.
import { readFileSync, writeFileSync } from 'node:fs';
import { API_PAGE, withReference } from './api/page.js';

writeFileSync(API_PAGE, await withReference(readFileSync(API_PAGE, 'utf8')));
