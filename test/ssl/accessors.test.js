// The getters that pair with the setters of SslContext and Ssl.
import { SslContext, sslOf, VerifyParam } from 'openssl-verify';
import { expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { dial, PEER, rejection, REQUIRE, serve, serveStock } from '../support/tls.js';

const { root, ca, server, client } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });
const subjects = (certs) => certs.map(({ subject }) => subject);

test('a context gives back its callbacks, level and client CAs', () => {
  const context = trusting({ ciphers: 'DEFAULT:@SECLEVEL=3' });
  const read = () => [
    context.verifyCallback,
    context.certVerifyCallback,
    context.statusCallback,
    context.clientCertCallback,
  ];
  expect([read(), context.securityLevel, context.clientCaList]).toEqual([
    [null, null, null, null],
    3,
    [],
  ]);
  const callbacks = [() => true, () => true, () => true, () => null];
  context.setVerify(PEER, callbacks[0]).setCertVerifyCallback(callbacks[1]);
  context.setStatusCallback(callbacks[2]).setClientCertCallback(callbacks[3]);
  context.setSecurityLevel(1).setClientCaList(ca.pem).addClientCa([root.pem, ca.pem]);
  expect([read(), context.securityLevel]).toEqual([callbacks, 1]);
  expect(context.clientCaList).toEqual(['CN=Issuing CA', 'CN=Root CA']);
});

test('a connection gives back its own, and what the peer sent', async () => {
  const { port, next } = await serve({ context: trusting(server.identity).setVerify(REQUIRE) });
  const callback = (ok) => ok;
  const setup = (ssl) => ssl.setVerify(PEER, callback).setVerifyDepth(4).setSecurityLevel(3);
  const ssl = sslOf(await dial(port, trusting(client.identity), { setup }));
  expect([ssl.verifyCallback, ssl.verifyDepth, ssl.securityLevel]).toEqual([callback, 4, 3]);
  expect(subjects(ssl.peerCertChain)).toEqual(['CN=localhost', 'CN=Issuing CA']);
  expect(subjects((await next()).ssl.peerCertChain)).toEqual(['CN=Issuing CA']);
});

test('setParam, addHost and setSecurityLevel decide the verdict', async () => {
  const { port } = await serveStock(server.identity);
  const open = (setup) => dial(port, trusting(), { setup });
  const shallow = await rejection(open((ssl) => ssl.setParam(new VerifyParam().setDepth(0))));
  expect(shallow).toMatchObject({ verifyError: 22, depth: 1 });
  const either = await open((ssl) => ssl.setHost('other.test').addHost('localhost'));
  expect(sslOf(either).param.peername).toBe('localhost');
  expect(await rejection(open((ssl) => ssl.setSecurityLevel(4)))).toMatchObject({
    code: expect.stringMatching(/^(ERR_SSL_|EE_KEY_TOO_SMALL)/),
  });
});
