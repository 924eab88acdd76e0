// Installs at once what CI's checks take from conda-forge and npm, where each would install its own.
// With --check, only makes sure that it could.
import * as conda from './conda.js';
import { installDependencies } from './steps.js';

conda.requireMicromamba();
if (!process.argv.includes('--check')) {
  for (const version of conda.LINUX_NODES) conda.linuxNode(version);
  conda.actionlint();
  conda.mongod();
  conda.openssl4Headers();
  installDependencies('test/libraries');
}
