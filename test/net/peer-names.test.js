import https from 'node:https';
import tls from 'node:tls';
import { Agent, SslContext, sslOf, VerifyParam } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import { dial, get, HOST, listen, rejection, serveStock } from '../support/tls.js';

const { root, ca, server } = newPki();
const context = new SslContext({ ca: root.pem });
const host = async (cert) => (await serveStock(cert.identity)).port;
const lookup = (name, { all }, done) =>
  all ? done(null, [{ address: HOST, family: 4 }]) : done(null, HOST, 4);

describe.each([
  '127.1',
  '127.0.1',
  '2130706433',
  '0x7f.0.0.1',
  '0X7F000001',
  '0177.0.0.1',
  '127.1.',
])('the host %s', (name) => {
  const byHost = { host: name, servername: undefined, lookup };

  test('matches no DNS name and no common name', async () => {
    const bare = name.replace(/\.$/, '');
    const port = await host(ca.issue(bare, { dns: [bare, '*.0.0.1'] }));
    for (const options of [byHost, { servername: name }, { setup: (ssl) => ssl.setHost(name) }]) {
      const error = await rejection(dial(port, context, options));
      expect(error).toMatchObject({ code: 'IP_ADDRESS_MISMATCH', depth: 0 });
    }
    const error = await rejection(get(port, { ...byHost, ...context.tlsOptions }));
    expect(error.code).toBe('IP_ADDRESS_MISMATCH');
    expect(thrownBy(() => new VerifyParam().addHost(name)).code).toBe('ERR_INVALID_ARG_VALUE');
  });

  test('is checked as the address that it is, and is not sent', async () => {
    const socket = await dial(await host(server), context, byHost);
    expect([socket.authorized, sslOf(socket).servername]).toEqual([true, null]);
  });
});

test.each(['08.0.0.1', '4294967297', '1.2.3.256'])(
  'refuses %s, on which resolvers disagree',
  async (name) => {
    const port = await host(ca.issue('x', { dns: [name] }));
    const error = await rejection(dial(port, context, { servername: name }));
    expect(error.code).toBe('ERR_INVALID_ARG_VALUE');
  },
);

describe("Node's own checkServerIdentity", () => {
  const { checkServerIdentity } = tls;
  const elsewhere = ca.issue('x', { dns: ['other.test'] });

  test("runs where libssl's check is off", async () => {
    const options = { checkHost: false };
    const port = await listen(https.createServer(elsewhere.identity, (_, answer) => answer.end()));
    const agent = new Agent({ context, ...options, checkServerIdentity });
    const attempts = [
      dial(port, context, { ...options, checkServerIdentity }),
      get(port, { agent }),
    ];
    for (const error of await Promise.all(attempts.map(rejection))) {
      expect(error.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
    }
    // As a library passes it, with each request.
    const lenient = new Agent({ context, ...options });
    expect((await get(port, { agent: lenient, checkServerIdentity })).status).toBe(200);
  });
});
