// A MongoDB of our own, on loopback, that demands a client certificate and takes plain text too.
import { existsSync } from 'node:fs';
import path from 'node:path';
import { freePort } from '../../support/peers.js';
import { projectRoot } from '../../support/system.js';
import { HOST } from '../../support/tls.js';
import { Home, shared } from './daemon.js';
import { root } from './parties.js';

// Where scripts/install-tools.js puts it.
const INSTALLED = path.join(projectRoot, '.cache/conda/mongodb-8/bin/mongod');

export const MONGOD = existsSync(INSTALLED) ? INSTALLED : 'mongod';

export const mongod = shared(async (cert) => {
  const port = await freePort();
  // Under our own account, since no other may be able to read the checkout.
  const home = new Home({ 'identity.pem': cert.key + cert.chain, 'ca.pem': root.pem }, {});
  const args = [
    ...[`--bind_ip=${HOST}`, `--port=${port}`, '--nounixsocket', '--dbpath=.'],
    ...['--tlsMode=preferTLS', '--tlsCertificateKeyFile=identity.pem', '--tlsCAFile=ca.pem'],
    '--setParameter=diagnosticDataCollectionEnabled=false',
  ];
  return { ...(await home.start(MONGOD, args, /Waiting for connections/)), port };
});
