// A Redis of our own, on loopback, that demands a client certificate.
import { freePort } from '../../support/peers.js';
import { HOST } from '../../support/tls.js';
import { Home, shared, tlsFiles } from './daemon.js';

export const REDIS = 'redis-server';

async function startRedis(cert, settings, flags, ready) {
  const port = await freePort();
  const configuration = `
    bind ${HOST}
    port 0
    tls-port ${port}
    tls-cert-file cert.pem
    tls-key-file key.pem
    tls-ca-cert-file ca.pem
    tls-auth-clients yes
    ${settings}
  `;
  const home = new Home({ 'redis.conf': configuration, ...tlsFiles(cert) });
  const program = await home.start(REDIS, ['redis.conf', ...flags], ready);
  return { ...program, address: { host: HOST, port }, url: `rediss://${HOST}:${port}` };
}

export const redis = shared((cert) => startRedis(cert, '', [], /Ready to accept connections/));

/** Watches each of `masters`, under its key. */
export function sentinel(cert, masters) {
  const monitors = Object.entries(masters).map(
    ([name, { address }]) => `sentinel monitor ${name} ${address.host} ${address.port} 1`,
  );
  return startRedis(
    cert,
    ['tls-replication yes', ...monitors].join('\n'),
    ['--sentinel'],
    /\+monitor master/,
  );
}
