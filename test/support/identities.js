import { readFileSync } from 'node:fs';
import { once } from 'node:events';
import tls from 'node:tls';
import { directory, openssl } from './system.js';

/** Its passphrase is "secret". */
export function pfxOf({ key, chain }, ...flags) {
  const at = directory({ both: key + chain });
  openssl(
    'pkcs12',
    '-export',
    '-in',
    at('both'),
    '-out',
    at('pfx'),
    '-passout',
    'pass:secret',
    ...flags,
  );
  return readFileSync(at('pfx'));
}

/** The common names that a server shows to a client that wants RSA, and to one that wants ECDSA. */
export function shownByType(port, root) {
  return Promise.all(
    ['RSA-PSS+SHA256', 'ECDSA+SHA256'].map(async (sigalgs) => {
      const socket = tls.connect({ host: '127.0.0.1', port, ca: root.pem, sigalgs });
      await once(socket, 'secureConnect');
      const { CN } = socket.getPeerCertificate().subject;
      socket.destroy();
      return CN;
    }),
  );
}
