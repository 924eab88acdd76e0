// Run by trace.test.js. OpenSSL prints a trace to standard error, where only a parent sees it.
import { writeSync } from 'node:fs';
import { ENTRY_POINTS } from './entry-points.js';
import { Trial } from './trial.js';

const WAYS = {
  unset: {},
  option: { options: { enableTrace: true } },
  method: { act: (socket) => socket.enableTrace() },
};

for (const role of ['client', 'server']) {
  for (const entry of Object.keys(ENTRY_POINTS[role])) {
    for (const [way, spec] of Object.entries(WAYS)) {
      writeSync(2, `\n# ${way} ${role} ${entry}\n`);
      await Trial.run(role, entry, spec);
      await new Promise(setImmediate);
    }
  }
}
