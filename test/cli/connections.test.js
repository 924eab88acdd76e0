// What the command says of client certificates, of a server's conduct, and of proxies.
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { describe, expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { repository } from '../revocation/repository.js';
import { file } from '../support/system.js';
import { HOST, listen, serveStock, VERSIONS } from '../support/tls.js';
import { command, pfx, report, spawned, unwrapped } from './support.js';

const { root, ca, server, client } = newPki();
const trusting = () => ['-CAfile', file(root.pem)];
const check = (...args) => report([...trusting(), ...args]);
const presenting = (cert) => ['--cert', file(cert.chain + cert.key)];
const serving = async (options) =>
  `${HOST}:${(await serveStock({ ...server.identity, ...options })).port}`;
const at = async (listener) => `${HOST}:${await listen(listener)}`;

describe.each(VERSIONS)('over %s', (maxVersion) => {
  // Such a server lets any certificate through the handshake, and tells the client nothing.
  const lenient = { maxVersion, requestCert: true, rejectUnauthorized: false, ca: root.pem };

  test.each([
    ['CERT_HAS_EXPIRED', () => ca.issue('a', { notAfter: days(-1) })],
    ['CERT_NOT_YET_VALID', () => ca.issue('a', { notBefore: days(1) })],
    ['CERT_HAS_EXPIRED', () => root.issueCa('Old', { notAfter: days(-1) }).issue('a')],
    ['INVALID_PURPOSE', () => ca.issue('a', { purposes: ['serverAuth'] })],
    ['INVALID_PURPOSE', () => root.issue('a', { usages: ['keyEncipherment'] })],
    ['CLIENT_CA_NOT_NAMED', () => newRoot('Other').issue('a')],
  ])('finds %s in the client certificate', async (fault, issue) => {
    const outcome = await check(...presenting(issue()), await serving(lenient));
    expect(outcome).toMatchObject({ code: 2, ok: false, found: [], faults: [fault] });
  });

  test('reports a server that drops the client, with no alert', async () => {
    const stranger = newRoot('Root CA').issue('a');
    const target = await serving({ ...lenient, rejectUnauthorized: true });
    const { code, faults, failure } = await check(...presenting(stranger), target);
    expect([code, faults]).toEqual([2, []]);
    expect(failure).toMatchObject({
      code: 'ERR_CONNECTION_DROPPED',
      remedy: expect.stringMatching(/refuse the client certificate/),
    });
  });

  test.each([
    ['drops it', 'destroy', false, 2],
    ['closes it, having asked for a certificate', 'end', true, 2],
    ['closes it', 'end', false, 0],
  ])('reports a server that makes the connection and %s', async (_, act, requestCert, status) => {
    const options = { ...server.identity, ...lenient, requestCert };
    const listener = tls.createServer(options, (socket) => socket.on('error', () => {})[act]());
    const { code, stdout } = await command([...trusting(), await at(listener)]);
    expect(code).toBe(status);
    expect(unwrapped(stdout)).toMatch(/(?:dropped|closed) the connection .*after the hand/);
  });
});

test('passes a server that waits for the client to speak', async () => {
  const outcome = await check(await at(https.createServer(server.identity)));
  expect(outcome).toMatchObject({ code: 0, warnings: [], notes: [] });
});

test('says whether the server asks for a certificate, and from whom', async () => {
  const asking = await serving({ requestCert: true, rejectUnauthorized: false, ca: root.pem });
  expect(await check(asking)).toMatchObject({
    code: 0,
    notes: ['The server asks for a client certificate from CN=Root CA, and none was given.'],
  });
  expect(await check(...presenting(client), await serving())).toMatchObject({
    code: 0,
    warnings: [expect.stringMatching(/did not ask for a client certificate/)],
  });
});

test('presents a PFX, draws it, and counts it for --expires-within', async () => {
  const soon = ca.issue('soon', { notAfter: days(2) });
  const identity = ['--cert', pfx({ certs: soon.chain, key: soon.key, password: 'secret' })];
  const target = await serving({ requestCert: true, ca: root.pem });
  const args = [...trusting(), ...identity, '--expires-within', '1w', target];
  const { code, stdout } = await command([...args, '--pass', 'pass:secret']);
  expect([code, stdout]).toEqual([3, expect.stringMatching(/client certificate:\n\n0 {2}CN=soon/)]);
  expect(await command(args)).toMatchObject({ code: 1, stderr: expect.stringMatching(/--pass/) });
});

test.each([
  [() => client.chain + server.key, /key does not match CN=alice/],
  [() => ca.pem + client.pem + client.key, /wrong order: CN=alice must come first/],
  [() => client.chain, /no private key/],
])('refuses a client certificate that cannot be presented', async (contents, message) => {
  const outcome = await command(['--cert', file(contents()), await serving()]);
  expect(outcome).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
});

test('gives a remedy for a server with no TLS, or only an old version', async () => {
  const old = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'DEFAULT@SECLEVEL=0' };
  expect((await check(await serving(old))).failure.remedy).toMatch(/Upgrade it to TLS 1\.2/);
  expect((await check(await at(http.createServer()))).failure.remedy).toMatch(/plain HTTP/);
});

describe('under NODE_USE_ENV_PROXY', () => {
  /** It leads every tunnel to loopback. */
  async function proxy(listener = http.createServer()) {
    const asked = [];
    listener.on('connect', ({ url, headers }, socket) => {
      asked.push([url, headers['proxy-authorization']]);
      socket.on('error', () => {});
      if (url.startsWith('denied.')) return socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
      const upstream = net.connect(url.split(':')[1], HOST).on('error', () => {});
      socket.write('HTTP/1.1 200 OK\r\nVia: test\r\n\r\n');
      socket
        .on('close', () => upstream.destroy())
        .pipe(upstream)
        .pipe(socket);
    });
    return { asked, address: await at(listener) };
  }
  const through = (url, more) => ({ env: { NODE_USE_ENV_PROXY: '1', HTTPS_PROXY: url, ...more } });

  test('tunnels, unless the variable is unset or no_proxy names the server', async () => {
    const [{ asked, address }, target] = [await proxy(), await serving()];
    const url = `http://user:secret@${address}`;
    const args = [...trusting(), target];
    const outcome = await report(args, through(url));
    expect(outcome).toMatchObject({ code: 0, notes: [`Reached through the proxy ${address}.`] });
    expect((await report(args, through(url, { no_proxy: HOST }))).code).toBe(0);
    expect((await report(args, through(url, { NODE_USE_ENV_PROXY: '' }))).code).toBe(0);
    expect(asked).toEqual([[target, `Basic ${btoa('user:secret')}`]]);
  });

  test('tunnels through a proxy that speaks TLS, if Node.js trusts it', async () => {
    const { asked, address } = await proxy(https.createServer(server.identity));
    const args = [...trusting(), await serving()];
    const { env } = through(`https://${address}`, { https_proxy: '', no_proxy: '', NO_PROXY: '' });
    expect((await report(args, { env })).failure.code).toBe('ERR_PROXY_TUNNEL');
    const trusted = await spawned(args, { env: { ...env, NODE_EXTRA_CA_CERTS: file(root.pem) } });
    expect([trusted.code, asked.length]).toEqual([0, 1]);
  });

  test("reports the proxy's refusal", async () => {
    const { address } = await proxy();
    const { failure } = await report(['denied.localhost:1'], through(`http://${address}`));
    expect(failure.message).toMatch(/proxy .* 403 Forbidden/);
  });

  test("does not take the proxy's address for the server's, from which it may download", async () => {
    const [{ address }, { url, hits }] = [await proxy(), await repository()];
    const leaf = ca.issueServer('localhost', { issuerUris: [url('ca.cer')] });
    const target = (await serving({ key: leaf.key, cert: leaf.pem })).replace(HOST, 'localhost');
    const { code } = await report([...trusting(), '--fetch', target], through(`http://${address}`));
    expect([code, hits]).toEqual([2, []]);
  });
});
