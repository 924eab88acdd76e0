// nginx, Apache and HAProxy on loopback, each with the directives that a test gives it. They answer
// with their own word for the client's certificate, in the header x-verify.
import { once } from 'node:events';
import net from 'node:net';
import { vi } from 'vitest';
import { freePort } from '../../support/peers.js';
import { HOST } from '../../support/tls.js';
import { Home, tlsFiles } from './daemon.js';
import { NGINX, startNginx } from './nginx.js';
import { goodServer } from './parties.js';

const [APACHE, HAPROXY] = ['/usr/sbin/apache2', '/usr/sbin/haproxy'];
const MODULES = ['mpm_prefork', 'authz_core', 'alias', 'headers', 'ssl'];

/** Neither program says when it listens. */
async function start(command, args, configurationFor, files) {
  const port = await freePort();
  const home = new Home({
    ...tlsFiles(goodServer),
    'identity.pem': goodServer.chain + goodServer.key,
    ...files,
  });
  home.write({ 'test.conf': `${configurationFor(port)}\n` });
  const { output } = await home.start(command, args, /^/);
  const probe = async () => {
    const socket = net.connect(port, HOST);
    await once(socket, 'connect').catch((cause) => Promise.reject(new Error(output(), { cause })));
    socket.destroy();
  };
  await vi.waitFor(probe, { timeout: 30_000, interval: 10 });
  return port;
}

const apacheConfiguration = (directives) => (port) => `
  ${MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
  ServerName localhost
  PidFile apache.pid
  ErrorLog error.log
  Listen ${HOST}:${port}
  SSLEngine on
  SSLCertificateFile identity.pem
  Header always set x-verify %{SSL_CLIENT_VERIFY}s
  Redirect 204 /
  ${directives.join('\n')}`;

/** HAProxy has no such word, so this puts together those of the other two. */
const HAPROXY_VERDICT = `
  http-request return status 204 hdr x-verify NONE unless { ssl_c_used }
  http-request return status 204 hdr x-verify SUCCESS if { ssl_c_verify 0 } { ssl_c_err 0 } { ssl_c_ca_err 0 }
  http-request return status 204 hdr x-verify FAILED`;

const haproxyConfiguration = (directives, rules) => (port) => `
  global
  nbthread 1
  maxconn 32
  listen test
  mode http
  bind ${HOST}:${port} ssl crt identity.pem ${directives.join(' ')}
  ${rules}`;

const NGINX_VERDICT = 'add_header x-verify $ssl_client_verify; return 204;';

/** `start` gives the port. `rules` replace the answer, as for a reverse proxy. */
export const FRONT_ENDS = {
  nginx: {
    program: NGINX,
    async start(directives, files, rules = NGINX_VERDICT) {
      const server = `${directives.map((line) => `${line};`).join('\n')} location / { ${rules} }`;
      return (await startNginx(goodServer, server, files)).port;
    },
  },
  apache: {
    program: APACHE,
    start: (directives, files) =>
      start(APACHE, ['-X', '-d', '.', '-f', 'test.conf'], apacheConfiguration(directives), files),
  },
  haproxy: {
    program: HAPROXY,
    start: (directives, files, rules = HAPROXY_VERDICT) =>
      start(HAPROXY, ['-db', '-f', 'test.conf'], haproxyConfiguration(directives, rules), files),
  },
};
