// A Mosquitto of our own, on loopback, that names each client after its certificate.
import { freePort } from '../../support/peers.js';
import { HOST } from '../../support/tls.js';
import { Home, shared, tlsFiles } from './daemon.js';

export const MOSQUITTO = '/usr/sbin/mosquitto';

export const mosquitto = shared(async (cert) => {
  const port = await freePort();
  const configuration = [
    `listener ${port} ${HOST}`,
    'certfile cert.pem',
    'keyfile key.pem',
    'cafile ca.pem',
    'require_certificate true',
    'use_identity_as_username true',
  ].join('\n');
  const home = new Home({ 'mosquitto.conf': configuration, ...tlsFiles(cert) });
  const program = await home.start(MOSQUITTO, ['-c', 'mosquitto.conf'], /version \S+ running/);
  return { ...program, url: `mqtts://${HOST}:${port}` };
});
