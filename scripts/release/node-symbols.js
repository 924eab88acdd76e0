// What the addon may take from the Node.js that loads it.
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { WINDOWS_NODES, windowsNode } from '../conda.js';
import { nodeHeaders } from '../tools.js';
import { peExports, symbolNames } from './binaries.js';

function identifiersInOpenSslHeaders() {
  const directory = path.join(nodeHeaders(), 'openssl');
  const headers = readdirSync(directory, { recursive: true }).filter(
    (name) =>
      name.endsWith('.h') && (!name.startsWith('archs/') || name.includes('/VC-WIN64A/asm/')),
  );
  const text = headers.map((name) => readFileSync(path.join(directory, name), 'utf8')).join('\n');
  // Some families, such as d2i_X509 and X509_free, are declared only through macros.
  const generated = /^(?:d2i|i2d|PEM)_|_(?:new|free|dup|it)$/;
  const declared = new Set(text.match(/\w+/g));
  return (name) => declared.has(name) || (generated.test(name) && !name.startsWith('uv_'));
}

/**
 * The Node-API and OpenSSL functions that every Node.js at hand exports. Those for Windows export
 * only what is on a list, so they are the narrowest.
 */
export function nodeSymbols() {
  const exports = WINDOWS_NODES.map((version) => new Set(peExports(windowsNode(version))));
  if (!process.config.variables.node_shared_openssl) {
    exports.push(new Set(symbolNames('--dynamic', '--defined-only', process.execPath)));
  }
  const isOpenSsl = identifiersInOpenSslHeaders();
  return new Set(
    [...exports[0]].filter(
      (name) =>
        (/^(?:napi|node_api)_/.test(name) || isOpenSsl(name)) &&
        exports.every((each) => each.has(name)),
    ),
  );
}
