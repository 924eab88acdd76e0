// GnuTLS's client and server, on loopback.
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { freePort, start } from '../../support/peers.js';
import { directory, peerEnv, run } from '../../support/system.js';
import { HOST } from '../../support/tls.js';
import { root } from './parties.js';

const SHIM_SOURCE = fileURLToPath(new URL('loopback.c', import.meta.url));

function commonFlags(port, cert, version) {
  const at = directory({ ca: root.pem, cert: cert.chain, key: cert.key });
  return [
    ...['--port', port, '--priority', `NORMAL:-VERS-ALL:+VERS-${version.replace('v', '')}`],
    ...['--x509cafile', at('ca'), '--x509certfile', at('cert'), '--x509keyfile', at('key')],
  ];
}

async function loopbackEnv() {
  const shim = directory()('loopback.so');
  const built = await run('cc', ['-shared', '-fPIC', '-o', shim, SHIM_SOURCE, '-ldl']);
  expect(built).toMatchObject({ code: 0 });
  const env = { ...peerEnv, LD_PRELOAD: shim };
  // The loader only warns of a library that it cannot load, and the server would start without it.
  expect(await run('gnutls-serv', ['--version'], { env })).toMatchObject({ code: 0, stderr: '' });
  return env;
}

/** An echo server that demands a client certificate. */
export async function gnutlsServer(cert, version, ...extraFlags) {
  const env = await loopbackEnv();
  const port = await freePort();
  const flags = ['--echo', '--require-client-cert', '--verify-client-cert', ...extraFlags];
  const program = start('gnutls-serv', [...commonFlags(port, cert, version), ...flags], { env });
  const [, address] = await program.until(/listening on IPv\d (\S+) port \d+\.\.\.done/);
  expect(address).toBe(HOST);
  return { ...program, port };
}

export const gnutlsClient = (port, cert, version, ...flags) =>
  start('gnutls-cli', [...commonFlags(port, cert, version), ...flags, HOST]);
