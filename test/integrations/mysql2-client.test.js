import net from 'node:net';
import mysql from 'mysql2/promise';
import { verifyUpgrade } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createPool } from '../../examples/integrations/mysql2-client.ts';
import { captureWarnings, missingProgram } from '../support/system.js';
import { rejection, VERSIONS } from '../support/tls.js';
import { mariadb, MARIADB } from './support/mariadb.js';
import {
  banEveryone,
  bannedServer,
  clientContext,
  expectBanned,
  expectMisnamed,
  expectNobodyTrusted,
  goodServer,
  misnamedServer,
  only,
  watchedContext,
} from './support/parties.js';

/** The protocol of a new connection from the pool, as the server sees it. */
async function protocolOf(pool) {
  onTestFinished(() => pool.end());
  const connection = await pool.getConnection();
  const [[{ Value }]] = await connection.query("SHOW STATUS LIKE 'Ssl_version'");
  connection.destroy();
  return Value;
}

describe.skipIf(missingProgram(MARIADB))('against MariaDB', () => {
  test.each(VERSIONS)('queries over %s, and resumes no session after a change', async (version) => {
    const { address } = await mariadb(goodServer);
    const context = clientContext(only(version));
    const pool = createPool(context, address);
    expect(await protocolOf(pool)).toBe(version);
    expect(await protocolOf(pool)).toBe(version);
    banEveryone(context);
    expectBanned(await rejection(protocolOf(pool)), 'CN=localhost');
  });

  test('refuses a server as the callback says, whatever the URI says', async () => {
    const { address } = await mariadb(bannedServer);
    const uri = `mysql://${address.host}:${address.port}?ssl={"rejectUnauthorized":false}`;
    for (const options of [address, { ...address, uri }]) {
      const error = await rejection(protocolOf(createPool(clientContext(), options)));
      expectBanned(error);
      expect(error.code).toBe('HANDSHAKE_SSL_ERROR');
    }
  });

  test('has libssl check the host, which mysql2 would not', async () => {
    const { address } = await mariadb(misnamedServer);
    expectMisnamed(await rejection(protocolOf(createPool(clientContext(), address))));
  });

  test('does not fall back to plain text', async () => {
    const { address } = await mariadb(undefined);
    const error = await rejection(protocolOf(createPool(clientContext(), address)));
    expect(error.code).toBe('HANDSHAKE_NO_SSL_SUPPORT');
  });

  test('with tlsOptions alone runs no callback, and trusts nobody', async () => {
    const warnings = captureWarnings();
    const { address } = await mariadb(goodServer);
    const { context, calls } = watchedContext();
    const pool = mysql.createPool({ ...address, ssl: context.tlsOptions });
    expectNobodyTrusted(await rejection(protocolOf(pool)), calls);
    // A socket of an earlier test may close late, with a warning that has the same word.
    const dropped = warnings.filter(({ code }) => code === 'OPENSSL_VERIFY_OPTIONS_DROPPED');
    expect(String(dropped)).toMatch('verifyUpgrade');
  });

  test('never upgrades without the ssl option', async () => {
    const { address } = await mariadb(bannedServer);
    const options = { context: clientContext(), host: address.host };
    const stream = () => verifyUpgrade(net.connect(address), options);
    expect(await protocolOf(mysql.createPool({ ...address, stream }))).toBe('');
  });
});
