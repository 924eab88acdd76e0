import { constants } from 'openssl-verify';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createPool } from '../../examples/integrations/pg-client.js';
import { days } from '../../pki/index.js';
import { missing } from '../support/system.js';
import { PEER, recorder, rejection, VERSIONS } from '../support/tls.js';
import {
  alice,
  bannedServer,
  ca,
  clientContext,
  goodServer,
  refuseBanned,
} from './support/parties.js';
import { Cluster, hasPostgres } from './support/postgres.js';

const { X509_V_OK } = constants;

const withCallback = (callback) => clientContext(alice.identity).setVerify(PEER, callback);

async function describeSession(pool) {
  // The server may stop before the pool's sockets have closed.
  onTestFinished(() => pool.on('error', () => {}).end());
  const query = 'SELECT version, client_dn FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
  return (await pool.query(query)).rows[0];
}

describe.skipIf(missing(hasPostgres))('against PostgreSQL', () => {
  let cluster;
  beforeAll(() => {
    cluster = new Cluster();
    cluster.initialize();
  });
  afterAll(() => cluster?.remove());

  test.each(VERSIONS)('logs in by certificate over %s', async (version) => {
    const { address } = await cluster.serve(goodServer, version);
    const pool = createPool(withCallback(refuseBanned), address);
    expect(await describeSession(pool)).toEqual({ version, client_dn: '/CN=alice' });
  });

  test.each(VERSIONS)('sends nothing over %s to a server that is refused', async (version) => {
    const server = await cluster.serve(bannedServer, version);
    const callback = recorder(refuseBanned);
    const error = await rejection(
      describeSession(createPool(withCallback(callback), server.address)),
    );
    expect(error.message).toContain('certificate verify failed');
    expect(callback.calls.at(-1)).toEqual([0, X509_V_OK, true]);
    await server.until(/could not accept SSL connection/);
    expect(server.output()).not.toMatch(/connection authenticated/);
  });

  test('waives an error only if the callback also clears it', async () => {
    const { address } = await cluster.serve(ca.issueServer('localhost', { notAfter: days(-1) }));
    const waive = withCallback(() => true);
    const error = await rejection(describeSession(createPool(waive, address)));
    expect(error.code).toBe('CERT_HAS_EXPIRED');

    const clear = withCallback((preverifyOk, ctx) => {
      ctx.error = X509_V_OK;
      return true;
    });
    expect((await describeSession(createPool(clear, address))).client_dn).toBe('/CN=alice');
  });

  test('leaves the host name to Node', async () => {
    const { address } = await cluster.serve(ca.issue('other', { dns: ['other.test'] }));
    const error = await rejection(describeSession(createPool(withCallback(refuseBanned), address)));
    expect(error.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
  });

  test('loses the context to an sslmode in a connection string', async () => {
    const { host, port, user, database } = (await cluster.serve(goodServer)).address;
    const callback = recorder();
    const pool = new pg.Pool({
      connectionString: `postgres://${user}@${host}:${port}/${database}?sslmode=verify-full`,
      ssl: { secureContext: withCallback(callback).secureContext },
    });
    expect((await rejection(describeSession(pool))).code).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
    expect(callback.calls).toEqual([]);
  });
});
