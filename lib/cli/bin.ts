#!/usr/bin/env node
import { main } from './main.js';
import { complain } from './output.js';

// Node's own listener would print a warning unescaped, with advice on tracing it.
if (process.listenerCount('warning') > 0) {
  process.removeAllListeners('warning').on('warning', ({ message }) => {
    complain(process, `warning: ${message}`);
  });
}

// A reader such as `head` may leave early. The exit status is still the verdict.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

process.exitCode = await main(process.argv.slice(2), process);
