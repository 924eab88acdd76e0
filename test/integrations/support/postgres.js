// A PostgreSQL of our own, on loopback.
import { existsSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { freePort } from '../../support/peers.js';
import { isWindows } from '../../support/system.js';
import { HOST } from '../../support/tls.js';
import { Home, shared, tlsFiles } from './daemon.js';

const INSTALLED = '/usr/lib/postgresql';
const USER = 'alice';

const bin = (existsSync(INSTALLED) ? readdirSync(INSTALLED) : [])
  .map((version) => path.join(INSTALLED, version, 'bin'))
  .findLast((directory) => existsSync(path.join(directory, 'initdb')));

// Wine sees the programs of its host.
export const hasPostgres = bin !== undefined && !isWindows;

const cluster = shared(async () => {
  if (!hasPostgres) throw new Error(`No PostgreSQL server under ${INSTALLED}`);
  const home = new Home();
  const flags = ['--no-sync', '--no-locale', '--auth=reject', `--username=${USER}`];
  home.run(path.join(bin, 'initdb'), [...flags, home.path]);
  home.write({
    'pg_hba.conf': `hostssl all all ${HOST}/32 cert\nhostnossl all all ${HOST}/32 trust\n`,
  });
  const port = await freePort();
  const settings = Object.entries({
    listen_addresses: HOST,
    port,
    unix_socket_directories: '',
    shared_buffers: '1MB',
    fsync: 'off',
    log_connections: 'on',
    ssl_cert_file: 'cert.pem',
    ssl_key_file: 'key.pem',
    ssl_ca_file: 'ca.pem',
  }).map(([name, value]) => `--${name}=${value}`);
  const args = ['-D', home.path, ...settings];
  // On SIGTERM it would wait for its clients, and on SIGKILL leave its own processes behind.
  const program = await home.start(path.join(bin, 'postgres'), args, /ready to accept/, 'SIGINT');
  return { ...program, home, url: `postgres://${USER}@${HOST}:${port}/postgres` };
});

/**
 * Has the one server present `cert` from now on, and admit alice by her certificate. With no `cert`
 * it offers no TLS. It admits anyone over plain text, so that a fallback would show.
 */
export async function postgres(cert) {
  const server = await cluster();
  server.home.write({
    'postgresql.auto.conf': `ssl = ${cert ? 'on' : 'off'}\n`,
    ...(cert && tlsFiles(cert)),
  });
  server.child.kill('SIGHUP');
  // It accepts no connection until it has finished.
  await server.until(/reloading configuration/);
  return server;
}
