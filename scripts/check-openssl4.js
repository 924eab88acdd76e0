// Checks that the addon compiles without warnings against the headers of OpenSSL 4.
import { availableParallelism } from 'node:os';
import { openssl4Headers } from './conda.js';
import { compile } from './tools.js';

compile('build/openssl4', [
  `--CDNODE_OPENSSL_HEADERS=${openssl4Headers()}`,
  '--CDCMAKE_CXX_FLAGS_RELEASE=-O0 -Werror',
  `--parallel=${availableParallelism()}`,
]);
console.log('The addon compiles against OpenSSL 4');
