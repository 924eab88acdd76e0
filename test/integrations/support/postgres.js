// A PostgreSQL cluster of our own, on loopback.
import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { freePort } from '../../support/peers.js';
import { peerEnv } from '../../support/system.js';
import { HOST } from '../../support/tls.js';
import { startDaemon } from './daemon.js';
import { root } from './parties.js';

const INSTALLED = '/usr/lib/postgresql';
const USER = 'alice';

const bin = (existsSync(INSTALLED) ? readdirSync(INSTALLED) : [])
  .map((version) => path.join(INSTALLED, version, 'bin'))
  .findLast((directory) => existsSync(path.join(directory, 'initdb')));

export const hasPostgres = bin !== undefined;

/** PostgreSQL refuses to run as root. */
function account() {
  if (process.getuid() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres'], { env: peerEnv }));
  return { uid: id('-u'), gid: id('-g') };
}

/** Its files are slow to make, so the servers of several tests use them in turn. */
export class Cluster {
  #account = account();
  #data = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
  #options = { ...this.#account, cwd: this.#data, env: peerEnv };

  initialize() {
    if (!hasPostgres) throw new Error(`No PostgreSQL server under ${INSTALLED}`);
    this.#handOver(this.#data);
    const flags = ['--no-sync', '--no-locale', '--auth=reject', `--username=${USER}`];
    execFileSync(path.join(bin, 'initdb'), [...flags, this.#data], this.#options);
    this.#write('pg_hba.conf', `hostssl all all ${HOST}/32 cert\n`);
    this.#write('root.crt', root.pem);
  }

  /** Presents `cert` for the length of the test, and admits alice by her certificate. */
  async serve(cert, version = 'TLSv1.3') {
    this.#write('server.crt', cert.chain);
    this.#write('server.key', cert.key);
    const port = await freePort();
    const settings = Object.entries({
      listen_addresses: HOST,
      port,
      unix_socket_directories: '',
      shared_buffers: '1MB',
      fsync: 'off',
      log_connections: 'on',
      ssl: 'on',
      ssl_ca_file: 'root.crt',
      ssl_max_protocol_version: version,
    }).map(([name, value]) => `--${name}=${value}`);
    const args = ['-D', this.#data, ...settings];
    const program = startDaemon(path.join(bin, 'postgres'), args, this.#options);
    await program.until(/ready to accept connections/);
    return { ...program, address: { host: HOST, port, user: USER, database: 'postgres' } };
  }

  remove() {
    rmSync(this.#data, { recursive: true, force: true });
  }

  #write(name, contents) {
    const file = path.join(this.#data, name);
    writeFileSync(file, contents, { mode: 0o600 });
    this.#handOver(file);
  }

  #handOver(file) {
    const { uid, gid } = this.#account;
    if (uid !== undefined) chownSync(file, uid, gid);
  }
}
