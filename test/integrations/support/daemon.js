import { onTestFinished } from 'vitest';
import { start } from '../../support/peers.js';

/** As `start`, but the test ends only once the program has let go of its files. */
export function startDaemon(command, args, options = {}) {
  const program = start(command, args, options);
  const ended = new Promise((resolve) => program.child.once('close', resolve));
  onTestFinished(async () => {
    // On SIGTERM PostgreSQL would wait for its clients.
    program.child.kill('SIGINT');
    await ended;
  });
  return program;
}
