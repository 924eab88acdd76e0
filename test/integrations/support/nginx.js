// An nginx of our own, on loopback.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { freePort } from '../../support/peers.js';
import { HOST } from '../../support/tls.js';
import { Home, shared, tlsFiles } from './daemon.js';

// Not on the PATH of an ordinary user.
export const NGINX = '/usr/sbin/nginx';

const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

const configuration = (port, directives) => `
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
      ssl_protocols TLSv1.2 TLSv1.3;
      ssl_certificate cert.pem;
      ssl_certificate_key key.pem;
      ${directives}
    }
  }
`;

/** `directives` go in its one `server`, and `files` beside its configuration. */
export async function startNginx(cert, directives, files) {
  const port = await freePort();
  const home = new Home({
    'nginx.conf': configuration(port, directives),
    ...tlsFiles(cert),
    ...files,
  });
  const flags = ['-e', 'stderr', '-p', home.path, '-c', 'nginx.conf'];
  // It logs its version once it listens.
  const program = await home.start(NGINX, flags, /\[notice\].* nginx\/\d/);
  const accessLog = () => readFileSync(path.join(home.path, 'access.log'), 'utf8');
  return { ...program, port, accessLog };
}

const DEMAND = `ssl_client_certificate ca.pem; ssl_verify_client on;
  location / { return 200 "$ssl_protocol $ssl_client_s_dn"; }`;

/** Demands a client certificate, and answers with the protocol and the client's subject. */
export const nginx = shared((cert) => startNginx(cert, DEMAND));
