// An nginx of our own, on loopback, that demands a client certificate.
import { readFileSync } from 'node:fs';
import { freePort } from '../../support/peers.js';
import { directory } from '../../support/system.js';
import { HOST } from '../../support/tls.js';
import { startDaemon } from './daemon.js';
import { root } from './parties.js';

// Not on the PATH of an ordinary user.
export const NGINX = '/usr/sbin/nginx';

const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

const configuration = (port, version) => `
  daemon off;
  master_process off;
  pid nginx.pid;
  error_log stderr info;
  events {}
  http {
    access_log access.log;
    ${TEMPORARY.map((kind) => `${kind}_temp_path ${kind};`).join('\n')}
    server {
      listen ${HOST}:${port} ssl;
      ssl_protocols ${version};
      ssl_certificate cert.pem;
      ssl_certificate_key key.pem;
      ssl_client_certificate ca.pem;
      ssl_verify_client on;
      location / {
        return 200 "$ssl_protocol $ssl_client_s_dn";
      }
    }
  }
`;

/** Answers each request with the protocol and the client's subject. */
export async function nginx(cert, version) {
  const port = await freePort();
  const at = directory({
    'nginx.conf': configuration(port, version),
    'cert.pem': cert.chain,
    'key.pem': cert.key,
    'ca.pem': root.pem,
  });
  const program = startDaemon(NGINX, ['-e', 'stderr', '-p', at(), '-c', at('nginx.conf')]);
  // It logs its version once it listens.
  await program.until(/\[notice\].* nginx\/\d/);
  const accessLog = () => readFileSync(at('access.log'), 'utf8');
  return { ...program, url: `https://${HOST}:${port}/`, accessLog };
}
