// Installs at once all that the checks take from conda-forge, where each would install its own.
// With --check, only makes sure that it could.
import * as conda from './conda.js';

conda.requireMicromamba();
if (!process.argv.includes('--check')) {
  for (const version of conda.LINUX_NODES) conda.linuxNode(version);
  for (const version of conda.WINDOWS_NODES) conda.windowsNode(version);
  conda.actionlint();
  conda.crossTool('zig');
  conda.openssl4Headers();
}
