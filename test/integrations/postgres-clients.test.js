import { constants, waive } from 'openssl-verify';
import pg from 'pg';
import { Sequelize } from 'sequelize';
import { DataSource } from 'typeorm';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createPool } from '../../examples/integrations/pg-client.ts';
import { createSql } from '../../examples/integrations/postgres-client.ts';
import { createSequelize } from '../../examples/integrations/sequelize-client.ts';
import { createDataSource } from '../../examples/integrations/typeorm-client.ts';
import { days } from '../../pki/index.js';
import { captureWarnings, file, missing } from '../support/system.js';
import { PEER, rejection, VERSIONS } from '../support/tls.js';
import {
  alice,
  bannedServer,
  ca,
  clientContext,
  expectBanned,
  expectLeftToNode,
  expectMisnamed,
  goodServer,
  misnamedServer,
  only,
  root,
  watchedContext,
} from './support/parties.js';
import { hasPostgres, postgres } from './support/postgres.js';

const SESSION = 'SELECT version, client_dn FROM pg_stat_ssl WHERE pid = pg_backend_pid()';

async function sessionOfPool(pool) {
  // The server may stop before the pool's sockets have closed.
  onTestFinished(() => pool.on('error', () => {}).end());
  return (await pool.query(SESSION)).rows[0];
}

async function sessionOfSql(sql) {
  onTestFinished(() => sql.end({ timeout: 0 }));
  return (await sql.unsafe(SESSION))[0];
}

async function sessionOfSequelize(sequelize) {
  onTestFinished(() => sequelize.close());
  return sequelize.query(SESSION, { plain: true }).catch((error) => Promise.reject(error.original));
}

async function sessionOfSource(source) {
  await source.initialize();
  onTestFinished(() => source.destroy());
  return (await source.query(SESSION))[0];
}

const asAlice = (options) => clientContext({ ...alice.identity, ...options });

describe.skipIf(missing(hasPostgres))('against PostgreSQL', () => {
  describe.each([
    ['pg', (context, url) => sessionOfPool(createPool(context, url))],
    ['postgres', (context, url) => sessionOfSql(createSql(context, url))],
    ['sequelize', (context, url) => sessionOfSequelize(createSequelize(context, url))],
    ['typeorm', (context, url) => sessionOfSource(createDataSource(context, url))],
  ])('%s', (_, logIn) => {
    test.each(VERSIONS)('logs in by certificate over %s', async (version) => {
      const { url } = await postgres(goodServer);
      expect(await logIn(asAlice(only(version)), url)).toEqual({ version, client_dn: '/CN=alice' });
    });

    test('sends nothing to a refused server, whatever the URL or PGSSLMODE says', async () => {
      // pg warns of what sslmode=require will mean.
      captureWarnings();
      const server = await postgres(bannedServer);
      expectBanned(await rejection(logIn(asAlice(), server.url)));
      vi.stubEnv('PGSSLMODE', 'disable');
      const modes = ['disable', 'allow', 'no-verify', 'require', 'verify-full'].map(
        (m) => `sslmode=${m}`,
      );
      for (const query of ['', ...modes, 'ssl=true', 'ssl=0', `sslrootcert=${file(root.pem)}`]) {
        expectBanned(await rejection(logIn(asAlice(), `${server.url}?${query}`)));
      }
      await server.until(/could not accept SSL connection/);
      expect(server.output()).not.toMatch(/connection authorized/);
    });

    test('has libssl check the host', async () => {
      const { url } = await postgres(misnamedServer);
      expectMisnamed(await rejection(logIn(asAlice(), url)));
    });

    test('does not fall back to plain text', async () => {
      const { url } = await postgres(undefined);
      await expect(logIn(asAlice(), `${url}?sslmode=allow`)).rejects.toThrow('not support SSL');
    });

    test('connects after a handshake that waits, and an error that is waived', async () => {
      const { url } = await postgres(ca.issueServer('localhost', { notAfter: days(-1) }));
      let rounds = 0;
      const context = asAlice()
        .setVerify(PEER, waive(constants.X509_V_ERR_CERT_HAS_EXPIRED, { keepError: true }))
        .setCertVerifyCallback((ctx) => {
          if (rounds++ > 0) return ctx.verifyCert();
          ctx.ssl.retryVerify(Promise.resolve());
          return false;
        });
      expect((await logIn(context, url)).client_dn).toBe('/CN=alice');
      expect(rounds).toBeGreaterThan(1);
    });
  });

  test.each([
    [
      'sequelize',
      (url, ssl) => sessionOfSequelize(new Sequelize(url, { dialectOptions: { ssl } })),
    ],
    ['typeorm', (url, ssl) => sessionOfSource(new DataSource({ type: 'postgres', url, ssl }))],
  ])('%s drops its own ssl option under sslmode=require', async (_, logIn) => {
    const { url } = await postgres(bannedServer);
    const { context, calls } = watchedContext(alice.identity);
    expectLeftToNode(await rejection(logIn(`${url}?sslmode=require`, context.tlsOptions)), calls);
  });

  test("pg's connectionString replaces the ssl option if it says anything of TLS", async () => {
    const { url } = await postgres(bannedServer);
    const { context, calls } = watchedContext(alice.identity);
    const logIn = (query) =>
      sessionOfPool(new pg.Pool({ connectionString: `${url}?${query}`, ssl: context.tlsOptions }));
    expectLeftToNode(await rejection(logIn('sslmode=verify-full')), calls);
    expectLeftToNode(await rejection(logIn('ssl=true')), calls);
    expect(await logIn('sslmode=disable')).toEqual({ version: null, client_dn: null });
    // The server's own complaint shows that the client accepted it.
    for (const query of ['sslmode=no-verify', `sslrootcert=${file(root.pem)}`]) {
      await expect(logIn(query)).rejects.toThrow('requires a valid client certificate');
    }
    expect(calls).toEqual([]);
    expectBanned(await rejection(logIn('application_name=test')));
  });
});
