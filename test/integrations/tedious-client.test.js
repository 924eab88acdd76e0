import { once } from 'node:events';
import net from 'node:net';
import mssql from 'mssql';
import { Connection, Request } from 'tedious';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createOptions } from '../../examples/integrations/tedious-client.ts';
import { captureWarnings } from '../support/system.js';
import { closed, HOST, listen, rejection } from '../support/tls.js';
import {
  bannedServer,
  ca,
  clientContext,
  expectBanned,
  expectMisnamed,
  expectNobodyTrusted,
  goodServer,
  misnamedServer,
  root,
  watchedContext,
} from './support/parties.js';
import { ENCRYPT_NOT_SUP, ENCRYPT_OFF, ENCRYPT_REQ, sqlServer } from './support/sql-server.js';

const ACCOUNT = { userName: 'alice', password: 'secret' };

async function withTedious({ port }, options, server = HOST) {
  const authentication = { type: 'default', options: ACCOUNT };
  const connection = new Connection({ server, authentication, options: { ...options, port } });
  onTestFinished(() => connection.on('error', () => {}).close());
  await new Promise((resolve, reject) => {
    connection.connect((error) => (error ? reject(error.cause ?? error) : resolve()));
  });
  return connection;
}

async function withMssql({ port }, options) {
  const pool = new mssql.ConnectionPool({ server: HOST, port, user: 'alice', options });
  onTestFinished(() => pool.close());
  await pool.connect().catch((error) => Promise.reject(error.originalError.cause));
}

describe.each([
  ['tedious', withTedious],
  ['mssql', withMssql],
])('%s', (_, logIn) => {
  describe.each([
    [true, 'TLSv1.2'],
    ['strict', 'TLSv1.3'],
  ])('with encrypt: %s', (encrypt, protocol) => {
    const start = (cert, options) => sqlServer(cert, { isStrict: encrypt !== true, ...options });
    const options = () => createOptions(clientContext(), encrypt);

    test('logs in to one server, and sends no login to one that the callback refuses', async () => {
      const [good, banned] = [await start(goodServer), await start(bannedServer)];
      await logIn(good, options());
      expectBanned(await rejection(logIn(banned, { ...options(), trustServerCertificate: true })));
      expect([good.logins, banned.logins]).toEqual([[protocol], []]);
    });

    test('has libssl check the host', async () => {
      expectMisnamed(await rejection(logIn(await start(misnamedServer), options())));
    });

    test('verifies the server that a redirect leads to', async () => {
      const { port, logins } = await start(bannedServer);
      const gateway = await start(goodServer, { redirect: { host: HOST, port } });
      expectBanned(await rejection(logIn(gateway, options())));
      expect([gateway.logins, logins]).toEqual([[protocol], []]);
    });
  });

  test.each([ENCRYPT_OFF, ENCRYPT_NOT_SUP])('refuses the answer %i, no TLS', async (encryption) => {
    const server = await sqlServer(goodServer, { encryption });
    await expect(logIn(server, createOptions(clientContext()))).rejects.toThrow('offers no TLS');
    expect(server.logins).toEqual([]);
  });
});

test('carries a long chain, a long query, and the end of the connection', async () => {
  const names = Array.from({ length: 300 }, (_, index) => `host-${index}.example.test`);
  const cert = ca.issue('many names', { dns: [...names, 'localhost'] });
  const server = await sqlServer(cert, { encryption: ENCRYPT_REQ });
  const accepted = once(server.server, 'connection');
  const connection = await withTedious(server, createOptions(clientContext()), 'localhost');
  const error = await new Promise((done) =>
    connection.execSqlBatch(new Request('x'.repeat(1e5), done)),
  );
  expect(error).toBeUndefined();
  expect(server.queries.at(-1)).toBeGreaterThan(2e5);
  const [wire] = await accepted;
  connection.close();
  await closed(wire);
});

test('reports a server that goes away after the login', async () => {
  const server = await sqlServer(goodServer);
  const accepted = once(server.server, 'connection');
  const connection = await withTedious(server, createOptions(clientContext()));
  (await accepted)[0].end();
  expect((await once(connection, 'error'))[0].code).toBe('ESOCKET');
});

test.each([
  ['nothing', ''],
  ['a packet too short for its header', '0401000000000000'],
  ['no word of encryption', '0401000900000000ff'],
  ['half a handshake', '0401000f000000000100060001ff01' + '1201000a000000001603'],
])('fails at once on a server that sends %s', async (_, bytes) => {
  const port = await listen(
    net.createServer((wire) =>
      wire.on('error', () => {}).once('data', () => wire.end(bytes, 'hex')),
    ),
  );
  const error = await rejection(withTedious({ port }, createOptions(clientContext())));
  expect(error.code).not.toBe('ETIMEOUT');
});

test('trusts nobody if the connector is dropped', async () => {
  captureWarnings();
  const { context, calls } = watchedContext();
  const options = { ...createOptions(context), connector: undefined, trustServerCertificate: true };
  const error = await rejection(withTedious(await sqlServer(goodServer), options, 'localhost'));
  expectNobodyTrusted(error, calls);
});

test('tedious alone logs in to the mock, and in plain text if that offers no TLS', async () => {
  const options = { encrypt: true, cryptoCredentialsDetails: { ca: root.pem } };
  const secure = await sqlServer(goodServer);
  const plain = await sqlServer(goodServer, { encryption: ENCRYPT_NOT_SUP });
  for (const server of [secure, plain]) await withTedious(server, options, 'localhost');
  expect([secure.logins, plain.logins]).toEqual([['TLSv1.2'], ['plain text']]);
});
