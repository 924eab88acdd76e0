import { CASES } from './cases/index.js';
import { compareAll } from './compare.js';

for (const [role, cases] of Object.entries(CASES)) compareAll(role, cases);
