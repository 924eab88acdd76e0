// A MariaDB of our own, on loopback.
import { freePort } from '../../support/peers.js';
import { HOST } from '../../support/tls.js';
import { Home, shared, tlsFiles } from './daemon.js';

export const MARIADB = '/usr/sbin/mariadbd';

/** Presents `cert`, or with none offers no TLS. It has no tables, which are slow to make. */
export const mariadb = shared(async (cert) => {
  const port = await freePort();
  const home = new Home(cert ? tlsFiles(cert) : {});
  const tlsFlags = ['--ssl-cert=cert.pem', '--ssl-key=key.pem'];
  const flags = [
    ...['--no-defaults', `--datadir=${home.path}`, `--secure-file-priv=${home.path}`],
    ...[`--bind-address=${HOST}`, `--port=${port}`, '--socket=socket', '--skip-name-resolve'],
    ...['--skip-grant-tables', '--skip-innodb', '--default-storage-engine=MEMORY'],
    ...['--key-buffer-size=1M', '--aria-pagecache-buffer-size=1M'],
    ...(cert ? tlsFlags : []),
  ];
  const program = await home.start(MARIADB, flags, /ready for connections/);
  return { ...program, address: { host: HOST, port, user: 'alice' } };
});
