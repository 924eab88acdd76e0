// Installs at once all that CI's checks take from conda-forge, where each would install its own.
// With --check, only makes sure that it could.
import * as conda from './conda.js';

conda.requireMicromamba();
if (!process.argv.includes('--check')) {
  for (const version of conda.LINUX_NODES) conda.linuxNode(version);
  conda.actionlint();
  conda.mongod();
  conda.openssl4Headers();
}
